#include "repair/table_check.h"

#include "repair/block_finder.h"
#include "table/data_block.h"
#include "table/table.h"

namespace varve {
namespace {

constexpr size_t kReadAheadBytes = 512 * kKiB;

// Around the page cache where that can be had, which also spares what a running store keeps there.
Status OpenOnDevice(Directory& directory, const std::string& name, std::unique_ptr<File>* file,
                    uint64_t* size) {
  const Status direct = directory.Open(name, Caching::kDirect, file);
  if (direct.code() != Code::kUnsupported) {
    VARVE_RETURN_IF_ERROR(direct);
    VARVE_RETURN_IF_ERROR((*file)->Size(size));
    if (*size % kPageBytes == 0) return {};
  }
  VARVE_RETURN_IF_ERROR(OpenWithSize(directory, name, file, size));
  (*file)->DropCache();
  return {};
}

// Its steps fail with kCorruption, which Note turns into a finding wherever the walk can go on.
class TableWalk {
 public:
  TableWalk(const Subject& store, const TableFile& named, const File& file, uint64_t file_bytes,
            const EntryVisitor& salvage, TableFindings& findings)
      : store_(store),
        file_(file),
        file_bytes_(file_bytes),
        salvage_(salvage),
        findings_(findings),
        drops_(named.drops),
        table_(store.store_id, named.number, named.bytes.value_or(file_bytes), Caching::kBuffered,
               memory_),
        near_(file, file_bytes, kReadAheadBytes),
        far_(file, file_bytes, 0),
        finder_(store.store_id, named.number, near_, far_) {}

  Status Run() {
    if (const Status opened = table_.Open(file_, false, drops_); !opened.ok()) {
      VARVE_RETURN_IF_ERROR(Note(opened));
      VARVE_RETURN_IF_ERROR(SearchForBlocks(0, file_bytes_, 0));
      findings_.lost = {KeyRange()};  // Any of it may have lain under a range tombstone.
      return {};
    }
    for (const Partition& partition : summary().partitions)
      VARVE_RETURN_IF_ERROR(WalkPartition(partition));
    EndGap(summary().range.upper);
    VARVE_RETURN_IF_ERROR(Note(CheckZerosBefore(table_.summary_handle())));
    VARVE_RETURN_IF_ERROR(Note(CheckZerosBefore({file_bytes_ - sizeof(TableFooter)})));
    VARVE_RETURN_IF_ERROR(Note(CheckSummary()));

    if (salvage_) findings_.tombstones = summary().tombstones.list();
    findings_.keyspace = summary().keyspace;
    findings_.oldest_time_ms = summary().oldest_time_ms;
    findings_.stored_seq = summary().stored_seq;
    findings_.compressed = summary().compressed;
    return {};
  }

 private:
  const TableSummary& summary() const { return table_.summary(); }

  Status Note(const Status& status) {
    if (status.code() != Code::kCorruption || !salvage_) return status;
    if (findings_.damage.ok()) findings_.damage = status;
    return {};
  }

  Status WalkPartition(const Partition& partition) {
    const BlockHandle handle = IndexHandle(partition);
    Bytes stored;
    VARVE_RETURN_IF_ERROR(far_.Read(handle.offset, handle.size, &stored));
    StoredBlock block{};
    if (const Status verified = table_.Verify(handle, stored, &block); !verified.ok()) {
      VARVE_RETURN_IF_ERROR(Note(verified));
      checked_to_ = handle.offset + handle.size;
      return SearchForBlocks(partition.offset, handle.offset, partition.data_blocks);
    }
    const std::string index_block(block.body);  // A search for tiles moves the window.
    const PartitionIndex index(partition, index_block);
    for (size_t at = 0; at < index.size(); ++at) {
      VARVE_RETURN_IF_ERROR(Note(CheckZerosBefore(index.handle(at))));
      if (table_.HasDropped(index.handle(at))) {
        separator_ = index.separators().key(at);
        continue;
      }
      VARVE_RETURN_IF_ERROR(ReadBlock(index.handle(at)));
      // The other pages of a damaged tile may be sound.
      if (entries_.empty() && summary().is_tiled) {
        separator_ = index.separators().key(at);
        VARVE_RETURN_IF_ERROR(SearchForTiles(index.handle(at).offset, checked_to_));
        continue;
      }
      VARVE_RETURN_IF_ERROR(Note(CheckLookups(partition, index, at)));
      VARVE_RETURN_IF_ERROR(TakeEntries());
    }
    return Note(CheckZerosBefore(handle));
  }

  // `expected` blocks lie between the offsets, if that is known, and then some padding.
  Status SearchForBlocks(uint64_t offset, uint64_t end, size_t expected) {
    size_t accounted = 0;
    while (true) {
      std::optional<BlockHandle> found;
      VARVE_RETURN_IF_ERROR(finder_.Find(offset, end, &found));
      if (!found) break;
      std::optional<uint64_t> tile;
      VARVE_RETURN_IF_ERROR(FindTileOf(*found, &tile));
      if (tile) return SearchForTiles(offset, end);
      const bool after_gap = found->offset > offset;
      if (after_gap) StartGap();
      accounted += after_gap ? 2 : 1;
      VARVE_RETURN_IF_ERROR(ReadBlock(*found));
      VARVE_RETURN_IF_ERROR(TakeEntries());
      offset = found->offset + found->size;
    }
    if (accounted < expected && offset < end) StartGap();
    return {};
  }

  // Where the tile of `block` starts, if it is a page of one.
  Status FindTileOf(const BlockHandle& block, std::optional<uint64_t>* tile) {
    if (block.offset % kPageBytes != sizeof(PageHeader)) return {};
    const uint64_t page = block.offset - sizeof(PageHeader);
    Bytes bytes;
    VARVE_RETURN_IF_ERROR(near_.Read(page, sizeof(PageHeader), &bytes));
    const auto header = Load<PageHeader>(bytes.data());
    if (header.block_bytes == block.size) *tile = page - header.bytes_before;
    return {};
  }

  // Any page may be missing, for a purge or for damage, so all of this stretch is suspect.
  Status SearchForTiles(uint64_t offset, uint64_t end) {
    StartGap();
    const std::string suspect_from = *gap_start_;
    std::vector<std::string> pages;
    std::optional<uint64_t> current;
    for (std::optional<BlockHandle> found;; offset = found->offset + found->size) {
      VARVE_RETURN_IF_ERROR(store_.CheckNotCancelled());
      VARVE_RETURN_IF_ERROR(finder_.Find(offset, end, &found));
      std::optional<uint64_t> tile;
      if (found) VARVE_RETURN_IF_ERROR(FindTileOf(*found, &tile));
      if (std::exchange(current, tile) != tile)
        VARVE_RETURN_IF_ERROR(TakePages(std::exchange(pages, {})));
      if (!found) break;
      Bytes stored;
      VARVE_RETURN_IF_ERROR(near_.Read(found->offset, found->size, &stored));
      if (tile) pages.emplace_back(stored.substr(0, stored.size() - kBlockTrailerBytes));
    }
    gap_start_ = suspect_from;
    return {};
  }

  // `pages` are verified blocks of one tile.
  Status TakePages(const std::vector<std::string>& pages) {
    DataBlockBuilder tile;
    if (!JoinPages(std::vector<Bytes>(pages.begin(), pages.end()), tile)) return {};
    const Status decoded = DecodeEntries(tile.Finish().bytes(), UINT16_MAX);
    return decoded.ok() ? TakeEntries() : Note(decoded);
  }

  // Leaves no entries if the block is damaged.
  Status ReadBlock(const BlockHandle& handle) {
    VARVE_RETURN_IF_ERROR(store_.CheckNotCancelled());
    const Status status = DecodeBlock(handle);
    if (status.ok()) return {};
    entries_.clear();
    StartGap();
    return Note(status);
  }

  Status DecodeBlock(const BlockHandle& handle) {
    Bytes bytes;
    VARVE_RETURN_IF_ERROR(near_.Read(handle.offset, handle.size, &bytes));
    StoredBlock stored{};
    VARVE_RETURN_IF_ERROR(table_.Verify(handle, bytes, &stored));
    bytes = stored.body;
    if (stored.codec != Codec::kRaw) {
      plain_.Clear();
      if (!stored.CopyPlainTo(plain_.Extend(stored.plain_size))) return table_.Malformed();
      bytes = plain_.bytes();
      seen_.compressed = true;
    }

    return DecodeEntries(bytes, stored.codec == Codec::kTile ? UINT16_MAX : kBlockBytes);
  }

  // Building the block again checks its offsets, heads and fingerprints.
  Status DecodeEntries(Bytes bytes, size_t max_bytes) {
    const DataBlock block(bytes);
    entries_.resize(block.size());
    rebuilt_.Clear();
    for (size_t at = 0; at < block.size(); ++at) {
      Entry& entry = entries_[at];
      if (rebuilt_.size() > max_bytes || !block.Read(at, &entry) || !BelongsInTable(entry.type) ||
          entry.seq == 0 || entry.seq > kMaxSeq) {
        return table_.Malformed();
      }
      if (at > 0 ? !Precedes(entries_[at - 1], entry)
                 : seen_.entries > 0 && !Precedes({last_key_, {}, last_seq_}, entry)) {
        return table_.Damaged("its keys are out of order");
      }
      rebuilt_.Add(entry, HashKey(entry.key));
    }
    return !rebuilt_.empty() && rebuilt_.Finish().bytes() == bytes ? Status() : table_.Malformed();
  }

  // A lookup must be led to the block in which a key begins, and from there to its older versions.
  Status CheckLookups(const Partition& partition, const PartitionIndex& index, size_t at) {
    const std::string separator_before = std::exchange(separator_, index.separators().key(at));
    for (const Entry& entry : entries_) {
      if (!index.MayContain(HashKey(entry.key))) return table_.Damaged("a filter lacks a key");
      // The versions before it may have been dropped.
      if (!table_.holes().empty() && entry.key == separator_before) continue;
      const bool runs_on = seen_.entries > 0 && entry.key == last_key_;
      const size_t its_partition = &partition - summary().partitions.data();
      if (runs_on
              ? entry.key != separator_before
              : table_.PartitionOf(entry.key) != its_partition || index.BlockOf(entry.key) != at) {
        return table_.Damaged("its separators disagree with its keys");
      }
    }
    return {};
  }

  Status TakeEntries() {
    if (entries_.empty()) return {};
    // The newest version of the first key may have been in the gap.
    if (gap_start_) EndGap(Successor(entries_.front().key));
    if (seen_.entries == 0) seen_.range.lower = entries_.front().key;
    for (const Entry& entry : entries_) {
      ++seen_.entries;
      seen_.deletes += entry.type == EntryType::kDelete ? 1 : 0;
      seen_.max_seq = std::max(seen_.max_seq, entry.seq);
      seen_.logged_bytes += LoggedWeight(entry);
      if (salvage_) VARVE_RETURN_IF_ERROR(salvage_(entry));
    }
    last_key_ = entries_.back().key;
    last_seq_ = entries_.back().seq;
    return {};
  }

  void StartGap() {
    if (!gap_start_) gap_start_ = seen_.entries > 0 ? Successor(last_key_) : summary().range.lower;
  }

  void EndGap(const std::string& upper) {
    if (gap_start_) findings_.lost.push_back({*std::exchange(gap_start_, std::nullopt), upper});
  }

  // Checksums cover the blocks and the footer, and this all that lies between them.
  Status CheckZerosBefore(const BlockHandle& next) {
    for (uint64_t offset = std::exchange(checked_to_, next.offset + next.size);
         offset < next.offset; offset += kPageBytes) {
      Bytes padding;
      VARVE_RETURN_IF_ERROR(
          near_.Read(offset, std::min<uint64_t>(next.offset - offset, kPageBytes), &padding));
      if (padding.find_first_not_of('\0') != Bytes::npos) {
        return table_.Damaged("the padding before offset " + std::to_string(next.offset) +
                              " is not zero");
      }
    }
    return {};
  }

  Status CheckSummary() {
    if (!table_.holes().empty()) return {};  // It speaks of the entries that were there too.
    std::optional<KeyRange> range;
    if (seen_.entries > 0) range = {seen_.range.lower, Successor(last_key_)};
    for (const RangeTombstone& tombstone : summary().tombstones.list()) {
      range = range ? range->Hull(tombstone.range) : tombstone.range;
      seen_.max_seq = std::max(seen_.max_seq, tombstone.seq);
    }
    const bool agrees = range == summary().range && seen_.entries == summary().entries &&
                        seen_.deletes == summary().deletes && seen_.max_seq == summary().max_seq &&
                        seen_.compressed == summary().compressed &&
                        seen_.logged_bytes == summary().logged_bytes;
    return agrees ? Status() : table_.Damaged("its summary disagrees with its entries");
  }

  const Subject& store_;
  const File& file_;
  const uint64_t file_bytes_;
  const EntryVisitor& salvage_;
  TableFindings& findings_;
  const Drops& drops_;
  Counter memory_;
  Table table_;
  FileWindow near_;
  FileWindow far_;
  BlockFinder finder_;

  ByteBuffer plain_;
  DataBlockBuilder rebuilt_;
  std::vector<Entry> entries_;  // Of the block last read.

  uint64_t checked_to_ = 0;
  std::string separator_;
  std::string last_key_;
  Seq last_seq_ = 0;
  std::optional<std::string> gap_start_;
  TableSummary seen_;
};

}  // namespace

Status CheckTable(const Subject& store, const TableFile& table, const EntryVisitor& salvage,
                  TableFindings* findings) {
  *findings = {};
  VARVE_RETURN_IF_ERROR(store.CheckNotCancelled());
  const std::string name = TableName(table.number, table.role);
  std::unique_ptr<File> file;
  uint64_t file_bytes = 0;
  Status status = OpenOnDevice(store.directory, name, &file, &file_bytes);
  if (status.code() == Code::kNotFound) {
    findings->damage = store.Missing(name);
    findings->missing = true;
    findings->lost = {KeyRange()};
    return {};
  }
  VARVE_RETURN_IF_ERROR(status);
  status = TableWalk(store, table, *file, file_bytes, salvage, *findings).Run();
  if (salvage || status.code() != Code::kCorruption) return status;
  findings->damage = status;
  return {};
}

}  // namespace varve
