// An input is a table without the zeros before its footer. Every way of reading it must stay
// within its bytes and, where none reports damage, give the same rows.
#include "table/block_stream.h"
#include "table/table_iterator.h"
#include "table/table_lookup.h"
#include "target.h"

namespace varve::support {
namespace {

constexpr uint64_t kNumber = 1;
constexpr size_t kFooterBytes = sizeof(TableFooter);
constexpr size_t kProbes = 6;

std::string Seed(const Rows& rows, const TableOptions& options,
                 std::vector<RangeTombstone> tombstones = {}) {
  TableFactory factory;
  factory.Build(Sorted(rows), options, std::move(tombstones));
  std::string file = factory.scratch().Read(TableName(kNumber));
  const size_t footer = file.size() - kFooterBytes;
  const size_t zeros = file.find_last_not_of('\0', footer - 1) + 1;
  return file.erase(zeros, footer - zeros);
}

std::string Padded(Bytes input) {
  const size_t zeros = AlignUp(input.size(), kPageBytes) - input.size();
  return std::string(input).insert(input.size() - std::min(input.size(), kFooterBytes), zeros, 0);
}

// Nothing if the source reports damage.
std::optional<Rows> Scan(const Table& table, Direction direction, BlockSource& source) {
  TableIterator iterator(table, {}, direction, source);
  Rows rows = Walk(iterator);
  if (direction == Direction::kReverse) std::reverse(rows.begin(), rows.end());
  return Accepted(source.status()) ? std::optional(std::move(rows)) : std::nullopt;
}

// Forged keys may be out of order, so little can be asked of the answers.
void Probe(const Table& table, ReadContext& context, Bytes bytes, Seq snapshot) {
  BlockLoader loader(context, Wait::kYes);
  const HashedKey key(bytes);
  if (FoundEntry found; TableLookup(table, key).Find(key, snapshot, loader, &found)) {
    const Row row = Row::Of(found.entry);
    Require(row.key == bytes && row.seq <= snapshot);
  }
  const std::string next = Successor(bytes);
  const RangeView range{bytes, next};
  for (const Direction direction : {Direction::kForward, Direction::kReverse}) {
    TableIterator iterator(table, range, direction, loader);
    Walk(iterator);
  }
  Accepted(loader.status());
  Require(table.ShareIn(range) <= 1);
  for (const std::string& key : table.SeparatorsIn(range)) Require(range.Contains(key));
  Require(table.summary().tombstones.CoverAt(bytes, snapshot).range.Contains(bytes));
}

std::optional<Rows> Read(Directory& directory, uint64_t file_bytes, IoMode mode) {
  Executor executor(1);
  TableStore store(directory, executor, kStoreId, kNumber + 1,
                   {.mode = mode, .cache_bytes = kMiB, .max_open_files = 1});
  Counter memory;
  // Not opened by the store, which would start a thread to let go of it.
  Table table(kStoreId, kNumber, file_bytes, Caching::kBuffered, memory);
  std::shared_ptr<File> file;
  Must(store.FileOf(table, &file));
  if (!Accepted(table.Open(*file, mode == IoMode::kMmap))) return std::nullopt;

  ReadContext context(store);
  BlockLoader ahead(context, Wait::kYes, 4 * kPageBytes);
  const std::optional<Rows> rows = Scan(table, Direction::kForward, ahead);
  BlockLoader back(context, Wait::kYes);
  Require(Scan(table, Direction::kReverse, back) == rows);
  // Setting one up would take longer than all the rest.
  static TransferQueue queue(NewQueue(directory));
  Status status;
  BlockStream stream(store, queue, 2 * kPageBytes, status);
  Require(Scan(table, Direction::kForward, stream) == rows);

  for (const std::string& bound : {table.summary().range.lower, table.summary().range.upper}) {
    Probe(table, context, bound, kMaxSeq);
  }
  for (size_t at = 0; rows && at < rows->size(); at += rows->size() / kProbes + 1) {
    Probe(table, context, (*rows)[at].key, (*rows)[at].seq);
  }
  return rows;
}

}  // namespace

std::vector<std::string> Seeds() {
  Random random(1);
  // One key's versions run across blocks and, when raw, across partitions.
  Rows versions = RandomWrites(random, 6);
  for (Seq seq = 7; seq < 14; ++seq) versions.push_back({"a-hot-key", std::string(1900, 'x'), seq});
  const std::vector<RangeTombstone> tombstones{{{"a", "m"}, 20}, {{"f", ""}, 21}};
  return {Seed(RandomWrites(random, 1), {.filter_bits_per_key = 0}),
          Seed(RandomWrites(random, 10, "prefix"), {}, tombstones), Seed({}, {}, tombstones),
          Seed(versions, {}), Seed(versions, {.compress = true})};
}

bool Exercise(Bytes input) {
  const std::string file = Padded(input);
  const Scratch scratch;
  scratch.Write(TableName(kNumber), file);
  const std::optional<Rows> rows = Read(scratch.directory(), file.size(), IoMode::kBuffered);
  Require(Read(scratch.directory(), file.size(), IoMode::kMmap) == rows);
  return rows.has_value();
}

}  // namespace varve::support
