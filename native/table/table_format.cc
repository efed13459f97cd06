#include "table/table_format.h"

#include <utility>

namespace varve {
namespace {

bool ArePagesValid(std::span<const LoosePage> pages, uint64_t end_offset) {
  uint64_t offset = 0;
  return std::ranges::all_of(pages, [&](const LoosePage& page) {
    const FileSpan& extent = page.extent;
    return extent.offset >= std::exchange(offset, extent.end()) && extent.offset < end_offset &&
           extent.size > 0 && extent.size <= end_offset - extent.offset;
  });
}

bool ArePartitionsValid(std::span<const Partition> partitions, uint64_t end_offset) {
  uint64_t offset = 0;
  uint64_t block = 0;
  for (const Partition& partition : partitions) {
    if (partition.offset != offset || partition.first_block != block ||
        partition.index_offset < offset || partition.index_offset > end_offset ||
        partition.index_size <= kBlockTrailerBytes || partition.data_blocks == 0 ||
        partition.data_blocks > partition.index_offset - offset) {
      return false;
    }
    offset = partition.index_offset + partition.index_size;
    block += uint64_t{partition.data_blocks} + 1;
  }
  return offset <= end_offset;
}

}  // namespace

bool PartitionIndex::IsValid(const Partition& partition, Bytes block) {
  Decoder decoder(block);
  decoder.Take(uint64_t{partition.filter_lines} * filter::kLineBytes);
  uint64_t end = decoder.Fixed<uint32_t>();
  for (size_t i = 0; i < partition.data_blocks && decoder.ok(); ++i) {
    const uint64_t start = std::exchange(end, decoder.Fixed<uint32_t>());
    if (end <= start + kBlockTrailerBytes) return false;
  }
  decoder.Take(partition.data_blocks * MomentBytes(partition));
  const Bytes separators = decoder.Rest();
  return decoder.ok() && partition.offset + end <= partition.index_offset &&
         KeyIndex::IsValid(separators) &&
         KeyIndex(separators.data()).size() == partition.data_blocks;
}

void TableSummary::Encode(std::string& out) const {
  AppendVarint(out, keyspace.id);
  AppendSized(out, keyspace.name);
  AppendRange(out, range);
  for (const uint64_t field :
       {entries, deletes, repeats, logged_bytes, least_logged, min_seq, max_seq, pruned_seq,
        stored_seq, oldest_time_ms, first_expiry_ms, uint64_t{compressed}, uint64_t{is_tiled}}) {
    AppendVarint(out, field);
  }
  AppendMoment(out, last_commit);
  Append(out, digest);
  AppendList(out, partitions, [&](const Partition& partition) { Append(out, partition); });
  AppendSized(out, separators);
  AppendVarint(out, tombstones.list().size());
  for (const RangeTombstone& tombstone : tombstones.list()) {
    AppendRange(out, tombstone.range);
    AppendVarint(out, tombstone.seq);
    AppendMoment(out, tombstone.commit);
  }
  expiries.Encode(out);
  delete_keys.Encode(out);
  AppendList(out, loose_pages, [&](const LoosePage& page) {
    AppendVarint(out, page.extent.offset / kPageBytes);
    AppendVarint(out, page.extent.size / kPageBytes);
    page.keys.Encode(out);
  });
  EncodePurges(purges, out);
}

bool TableSummary::Decode(Bytes block, uint64_t end_offset) {
  Decoder decoder(block);
  keyspace = {static_cast<KeyspaceId>(decoder.Varint() & kMaxKeyspaceId),
              std::string(decoder.Sized())};
  range = DecodeRange(decoder);
  for (uint64_t* field : {&entries, &deletes, &repeats, &logged_bytes, &least_logged, &min_seq,
                          &max_seq, &pruned_seq, &stored_seq, &oldest_time_ms, &first_expiry_ms})
    *field = decoder.Varint();
  compressed = decoder.Varint() != 0;
  is_tiled = decoder.Varint() != 0;
  last_commit = DecodeMoment(decoder);
  digest = decoder.Fixed<uint64_t>();
  partitions = decoder.List([&] { return decoder.Fixed<Partition>(); });
  partitions.shrink_to_fit();
  separators = decoder.Sized();
  for (uint64_t left = decoder.Varint(); left > 0 && decoder.ok(); --left) {
    tombstones.Add({DecodeRange(decoder), decoder.Varint(), DecodeMoment(decoder)});
  }
  expiries.Decode(decoder);
  delete_keys = DeleteKeys::Decode(decoder);
  loose_pages = decoder.List([&] {
    return LoosePage{{decoder.Varint() * kPageBytes, decoder.Varint() * kPageBytes},
                     DeleteKeys::Decode(decoder)};
  });
  loose_pages.shrink_to_fit();
  purges = DecodePurges(decoder);
  return decoder.finished() && ArePartitionsValid(partitions, end_offset) &&
         ArePagesValid(loose_pages, end_offset) && KeyIndex::IsValid(separators) &&
         KeyIndex(separators.data()).size() == partitions.size();
}

}  // namespace varve
