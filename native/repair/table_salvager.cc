#include "repair/table_salvager.h"

#include "engine/host.h"
#include "memtable/stamping_iterator.h"
#include "merge/slice_reader.h"
#include "merge/tree_iterators.h"

namespace varve {
namespace {

constexpr size_t kMemtableBytes = 16 * kMiB;
constexpr size_t kTableBytes = 16 * kMiB;
constexpr size_t kWriteBufferBytes = kMiB;
constexpr size_t kReadBytes = 4 * kMiB;
constexpr size_t kMaxRunsAtOnce = 16;

// Of two entries for one write, this passes on the one that has the value itself. The other is from
// an obsolete part of a table, and may be an operand or point to a value that is long gone.
class InlineFirst {
 public:
  explicit InlineFirst(Router& router) : router_(router) {}

  Status Add(const Entry& entry) {
    if (held_ && held_->seq == entry.seq) held_.reset();
    VARVE_RETURN_IF_ERROR(Release());
    if (!IsLogged(entry.type) && entry.type != EntryType::kOperand) return router_.Add(entry);
    key_ = entry.key;
    payload_ = entry.payload;
    held_ = {key_, payload_, entry.seq, entry.type, entry.commit};
    return {};
  }

  Status Release() { return held_ ? router_.Add(*std::exchange(held_, std::nullopt)) : Status(); }

 private:
  Router& router_;
  std::optional<Entry> held_;
  std::string key_;
  std::string payload_;
};

}  // namespace

TableSalvager::TableSalvager(const Subject& store, uint64_t next_number,
                             std::unique_ptr<TransferQueue> queue)
    : store_(store),
      queue_(std::move(queue)),
      tables_(store.directory, executor_, store.store_id, next_number,
              {.mode = IoMode::kBuffered, .max_open_files = 1}) {}

Status TableSalvager::FromTable(const TableFile& damaged, const KeyspaceTag& keyspace,
                                std::shared_ptr<const Table>* saved, std::vector<KeyRange>* lost,
                                const std::function<bool(const Entry&)>& is_void) {
  // The first walk is for the range tombstones, which the output needs before the entries.
  TableFindings findings;
  Contents contents;
  VARVE_RETURN_IF_ERROR(CheckTable(
      store_, damaged,
      [&](const Entry& entry) {
        contents.options.expected_bytes += entry.key.size() + entry.payload.size();
        return Status();
      },
      &findings));
  contents.tombstones = findings.tombstones;
  contents.options.keyspace = findings.keyspace.value_or(keyspace);
  contents.options.compress = findings.compressed;
  contents.options.oldest_time_ms = findings.oldest_time_ms;

  std::vector<Slice> written;
  VARVE_RETURN_IF_ERROR(Write(
      std::move(contents),
      [&](const EntryVisitor& add) {
        const auto mend = [&](const Entry& entry) {
          return add(is_void && is_void(entry) ? DeleteFor(entry) : entry);
        };
        return CheckTable(store_, damaged, mend, &findings);
      },
      &written));
  *lost = std::move(findings.lost);
  *saved = written.empty() ? nullptr : written.front().table;
  return {};
}

Status TableSalvager::FromLog(const KeyspaceTag& keyspace, const LogPlan& plan,
                              std::span<const SeqRange> kept, std::vector<Slice>* saved,
                              Purges* purges) {
  Counter memory;
  std::optional<Memtable> memtable;
  const auto flush = [&] {
    if (!memtable) return Status();
    Iterators iterators;
    StampingIterator::AddFor(*memtable, iterators);
    std::ranges::copy(memtable->purges(), std::back_inserter(*purges));
    return WriteAll({memtable->WithTombstones([](const TombstoneSet& set) { return set.list(); }),
                     {.expected_bytes = memtable->used_bytes(),
                      .oldest_time_ms = memtable->oldest_time_ms(),
                      .keyspace = keyspace}},
                    *MergeIterators(std::move(iterators), Direction::kForward), Status(), saved);
  };
  VARVE_RETURN_IF_ERROR(SalvageLog(store_, plan, kept, [&](Batch entries, uint64_t time_ms) {
    while (!entries.empty()) {
      const Batch run = entries.PopRun();
      if (run.keyspace() != keyspace.id) continue;
      if (!memtable || !memtable->HasRoomFor(run)) {
        VARVE_RETURN_IF_ERROR(flush());
        memtable.emplace(std::max(kMemtableBytes, Memtable::CapacityFor(run)), 0, memory);
        memtable->set_notes_commits(floors_.contains(keyspace.id));
      }
      memtable->Add(run, time_ms);
    }
    return Status();
  }));
  return flush();
}

Status TableSalvager::Merge(std::vector<Slice> slices, std::vector<Slice>* merged) {
  std::vector<std::vector<Slice>> runs = ArrangeInRuns(std::move(slices));
  const size_t given = runs.size();
  // Each pass takes the oldest runs in the list, and puts its output at the end.
  for (size_t next = 0; runs.size() - next > 1;) {
    const size_t count = std::min(kMaxRunsAtOnce, runs.size() - next);
    std::vector<Slice> output;
    VARVE_RETURN_IF_ERROR(MergeRuns(std::span(runs).subspan(next, count), &output));
    for (const size_t end = next + count; next < end; ++next) {
      if (next < given) continue;
      for (const Slice& slice : std::exchange(runs[next], {})) tables_.Abandon(slice.table->name());
    }
    runs.push_back(std::move(output));
  }
  if (!runs.empty()) *merged = std::move(runs.back());
  return {};
}

Status TableSalvager::MergeRuns(std::span<const std::vector<Slice>> runs,
                                std::vector<Slice>* merged) {
  Status source;
  SliceReader reader(runs, tables_, *queue_, kReadBytes, source);
  Contents contents{reader.tombstones(),
                    {.expected_bytes = kTableBytes, .oldest_time_ms = reader.oldest_time_ms()},
                    kTableBytes};
  for (const std::vector<Slice>& run : runs) {
    for (const Slice& slice : run) {
      contents.options.compress |= slice.table->summary().compressed;
      contents.options.keyspace = slice.table->summary().keyspace;
    }
  }
  return WriteAll(std::move(contents), reader.entries(), source, merged);
}

Status TableSalvager::WriteAll(Contents contents, EntryIterator& entries, const Status& source,
                               std::vector<Slice>* written) {
  const auto feed = [&](const EntryVisitor& add) {
    for (entries.Seek({}); source.ok() && entries.current() != nullptr; entries.Next()) {
      VARVE_RETURN_IF_ERROR(add(*entries.current()));
    }
    return source;
  };
  return Write(std::move(contents), feed, written);
}

Status TableSalvager::Write(Contents contents,
                            const std::function<Status(const EntryVisitor&)>& feed,
                            std::vector<Slice>* written) {
  SequentialWriter writer(*queue_, kWriteBufferBytes);
  const Seq floor = floors_.contains(contents.options.keyspace.id)
                        ? floors_.at(contents.options.keyspace.id)
                        : kMaxSeq;
  Retention retention({.snapshots = {}, .floor = floor}, std::move(contents.tombstones),
                      {KeyRange()});
  contents.options.now_ms = host::NowMs();
  MergeOutput layout;
  layout.table_bytes = contents.table_bytes;
  TableOutput output(tables_, writer, layout, {}, contents.options, retention.KeptTombstones());
  DeleteList dead;  // Repair counts the live values afresh.
  Router router(retention, output, dead);
  router.LeaveOperands();
  InlineFirst entries(router);
  VARVE_RETURN_IF_ERROR(feed([&](const Entry& entry) { return entries.Add(entry); }));
  VARVE_RETURN_IF_ERROR(entries.Release());
  std::vector<Slice> slices;
  VARVE_RETURN_IF_ERROR(router.Finish(&slices));
  written->insert(written->end(), slices.begin(), slices.end());
  return {};
}

}  // namespace varve
