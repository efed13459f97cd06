// An input is a batch as JavaScript hands it over. It goes into a memtable, which must then agree
// with a list of its entries.
#include "memtable/memtable.h"
#include "merge/merging_iterator.h"
#include "target.h"

namespace varve::support {
namespace {

// As the committer divides a large batch.
Rows RowsByPieces(Batch batch) {
  constexpr size_t kPieceBytes = 100;
  Rows rows;
  while (!batch.empty()) {
    for (Batch piece = batch.PopUpTo(kPieceBytes); !piece.empty(); piece.PopFront()) {
      rows.push_back(Row::Of(piece.front()));
    }
  }
  return rows;
}

void CheckVersions(const Memtable& memtable, const Rows& sorted) {
  for (const Row& row : sorted) {
    Entry entry;
    Require(memtable.Find(HashedKey(row.key), row.seq, &entry) && Row::Of(entry) == row);
  }
  Iterators runs;
  memtable.AddIteratorsOverAllVersions(runs);
  Require(Walk(*MergeIterators(std::move(runs), Direction::kForward)) == sorted);
}

void CheckTombstones(const TombstoneSet& set, const Rows& range_deletes, Seq snapshot) {
  for (const Row& probe : range_deletes) {
    for (const Bytes key : {Bytes(probe.key), Bytes(probe.payload)}) {
      Seq newest = 0;
      for (const Row& row : range_deletes) {
        if (row.seq <= snapshot && RangeView{row.key, row.payload}.Contains(key)) newest = row.seq;
      }
      Require(set.SeqAt(key, snapshot) == newest);
    }
  }
}

}  // namespace

std::vector<std::string> Seeds() {
  Random random(1);
  std::vector<std::string> seeds;
  for (const size_t count : {1, 12, 100}) {
    Rows rows = RandomWrites(random, count);
    for (size_t at = 2; at < count; at += 4) {
      const KeyRange range = random.Range();
      rows[at] = {range.lower, range.upper, rows[at].seq, EntryType::kRangeDelete};
    }
    seeds.emplace_back(OwnedBatch(rows).batch().bytes());
  }
  return seeds;
}

bool Exercise(Bytes input) {
  std::vector<char> bytes(input.begin(), input.end());
  std::optional<Batch> batch = Batch::Parse(bytes);
  if (!batch || batch->empty()) return false;
  batch->NumberFrom(1);

  const size_t capacity = Memtable::CapacityFor(*batch);
  Counter memory;
  Memtable memtable(capacity, 0, memory);
  Require(memtable.HasRoomFor(*batch));
  memtable.Add(*batch, 0);
  Require(memtable.used_bytes() <= capacity);

  Rows versions;
  Rows range_deletes;
  for (Row& row : RowsByPieces(*batch)) {
    (row.type == EntryType::kRangeDelete ? range_deletes : versions).push_back(std::move(row));
  }
  Require(versions.size() + range_deletes.size() == batch->count());
  CheckVersions(memtable, Sorted(std::move(versions)));
  for (const Seq snapshot : {batch->last_seq() / 2, batch->last_seq()}) {
    memtable.WithTombstones(
        [&](const TombstoneSet& set) { CheckTombstones(set, range_deletes, snapshot); });
  }
  return true;
}

}  // namespace varve::support
