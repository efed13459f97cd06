#include "repair/rebuild.h"

#include "log/log_writer.h"
#include "repair/relink.h"
#include "tree/stored_tree.h"

namespace varve {
namespace {

// One level of `slices`, which are disjoint and in key order, under an empty one for flushes.
std::shared_ptr<const Tree> TreeOfRun(const std::vector<Slice>& slices) {
  TreeDraft draft{Tree()};
  draft.InsertLevel(0);
  draft.InsertLevel(1);
  for (size_t at = 0; at < slices.size(); ++at) {
    if (at > 0) draft.Split(1, slices[at].range.lower);
    draft.SetSlices(1, at, {{slices[at].table, slices[at].range, slices[at].amounts}});
  }
  return draft.Finish();
}

class Rebuilder {
 public:
  Rebuilder(Directory& staging, const Examination& examined, std::unique_ptr<IoQueue> queue,
            RepairReport& report)
      : store_{staging, examined.store_id},
        examined_(examined),
        report_(report),
        stored_(examined.manifest.value_or(ManifestContents())),
        salvager_(store_, std::max(stored_.marks.next_table_number, examined.found.next_table()),
                  std::move(queue)) {}

  Status Run() {
    report_.last_seq = examined_.log.last_seq;
    report_.lost_writes = examined_.log.lost;
    if (examined_.log.is_incomplete) report_.suspect = {KeyRange()};
    for (const TableFile& table : examined_.damaged_tables)
      VARVE_RETURN_IF_ERROR(ReplaceTable(table));

    std::shared_ptr<const Tree> tree;
    VARVE_RETURN_IF_ERROR(OpenTree(stored_.levels, salvager_.tables(), &tree));
    std::vector<Slice> unnamed;
    VARVE_RETURN_IF_ERROR(OpenUnnamed(&unnamed));
    const bool log_is_damaged = !examined_.log.damage.empty();
    const bool must_merge =
        !examined_.manifest || !unnamed.empty() || (log_is_damaged && OverlapsLog(*tree));
    if (must_merge || log_is_damaged) {
      VARVE_RETURN_IF_ERROR(FlushLog(tree));
      if (must_merge) VARVE_RETURN_IF_ERROR(MergeWith(std::move(unnamed), tree));
      VARVE_RETURN_IF_ERROR(StartLog());
    }
    DropBrokenHistory();

    StoredData data{tree};
    std::vector<KeyRange> without_values;
    VARVE_RETURN_IF_ERROR(Relink(store_, examined_, salvager_, history_, data, &without_values));
    report_.AddSuspect(without_values);
    stored_.marks.next_table_number = salvager_.tables().next_number();
    return ManifestWriter(store_.directory, store_.store_id, data).Save(stored_.marks, data);
  }

 private:
  // The feed never passes over a gap, so what came before one is of no use.
  void DropBrokenHistory() {
    std::vector<SegmentInfo>& history = stored_.marks.history;
    const auto damaged =
        std::find_if(history.rbegin(), history.rend(), [&](const SegmentInfo& segment) {
          return examined_.HasProblemIn(SegmentName(segment.number));
        });
    history.erase(history.begin(), damaged.base());
  }

  // After a flush that retained keys, tables have writes that are newer than some in the log.
  bool OverlapsLog(const Tree& tree) const {
    bool overlaps = false;
    tree.ForEachSlice([&](const Slice& slice) {
      overlaps = overlaps || slice.table->summary().max_seq > stored_.marks.flushed_seq;
    });
    return overlaps;
  }

  // What is saved of a table takes its place in the tree, which keeps versions in their order.
  Status ReplaceTable(const TableFile& damaged) {
    std::shared_ptr<const Table> saved;
    std::vector<KeyRange> lost;
    VARVE_RETURN_IF_ERROR(salvager_.FromTable(damaged, &saved, &lost));
    if (!damaged.bytes) saved_unnamed_[damaged.number] = saved;

    std::vector<KeyRange> suspect;
    for (StoredLevel& level : stored_.levels) {
      for (StoredNode& node : level.nodes) {
        for (StoredSlice& slice : std::exchange(node.slices, {})) {
          if (slice.table_number == damaged.number) {
            for (const KeyRange& range : lost) suspect.push_back(range.Intersect(slice.range));
            if (!saved || !slice.range.Overlaps(saved->summary().range)) continue;
            slice = {saved->number(), saved->file_bytes(),
                     slice.range.Intersect(saved->summary().range),
                     WholeTable(saved).AmountsIn(slice.range.view())};
          }
          node.slices.push_back(std::move(slice));
        }
      }
    }
    report_.AddSuspect(suspect);
    return {};
  }

  // Such a table may as well be obsolete, and hold what has since been deleted. So it is trusted
  // only with keys that are suspect anyway.
  Status OpenUnnamed(std::vector<Slice>* slices) {
    for (const uint64_t number : examined_.unnamed_tables) {
      std::shared_ptr<const Table> table;
      if (const auto saved = saved_unnamed_.find(number); saved != saved_unnamed_.end()) {
        table = saved->second;
      } else {
        VARVE_RETURN_IF_ERROR(OpenSound(number, &table));
      }
      const Seq max_seq = table ? table->summary().max_seq : 0;
      if (!table || (!examined_.lacks_table && max_seq <= stored_.marks.flushed_seq)) continue;
      const size_t before = slices->size();
      for (const KeyRange& range : report_.suspect)
        AppendClipped(*slices, WholeTable(table), range.view());
      if (slices->size() == before) continue;
      report_.last_seq = std::max(report_.last_seq, max_seq);
      const Seq stored_seq = std::min(max_seq, table->summary().stored_seq);
      for (SeqRange& writes : report_.lost_writes)
        writes.first = std::max(writes.first, stored_seq + 1);
    }
    std::erase_if(report_.lost_writes,
                  [](const SeqRange& writes) { return writes.first > writes.last; });
    return {};
  }

  Status OpenSound(uint64_t number, std::shared_ptr<const Table>* table) {
    std::unique_ptr<File> file;
    VARVE_RETURN_IF_ERROR(store_.directory.Open(TableName(number), Caching::kBuffered, &file));
    uint64_t file_bytes = 0;
    VARVE_RETURN_IF_ERROR(file->Size(&file_bytes));
    // A kill may have come before its sync, and it may now be named as it is.
    VARVE_RETURN_IF_ERROR(file->Sync());
    return salvager_.tables().Open(number, file_bytes, table);
  }

  Status FlushLog(std::shared_ptr<const Tree>& tree) {
    std::vector<Slice> flushed;
    VARVE_RETURN_IF_ERROR(salvager_.FromLog(examined_.log_plan, examined_.log.kept, &flushed));
    TreeDraft draft(*tree);
    if (draft.level_count() == 0) draft.InsertLevel(0);
    for (const Slice& slice : flushed) draft.AddNewest(slice);
    tree = draft.Finish();
    return {};
  }

  // Nothing says where these slices belong in the tree, so sequence numbers must decide.
  Status MergeWith(std::vector<Slice> slices, std::shared_ptr<const Tree>& tree) {
    tree->ForEachSlice([&](const Slice& slice) { slices.push_back(slice); });
    std::vector<Slice> merged;
    VARVE_RETURN_IF_ERROR(salvager_.Merge(std::move(slices), &merged));
    tree = TreeOfRun(merged);
    stored_.marks.policy_state.clear();  // It spoke of another tree.
    return {};
  }

  // The new log begins after every sequence number that was met, so none is used twice.
  Status StartLog() {
    ManifestMarks& marks = stored_.marks;
    const Seq seq = report_.last_seq;
    const uint64_t after_listed =
        marks.log.segments.empty() ? 1 : marks.log.segments.back().number + 1;
    LogWriter log(store_.directory, store_.store_id, kMiB,
                  {{{}, seq, std::max(marks.log.time_ms, examined_.log.time_ms)}, {}},
                  std::max(after_listed, examined_.found.next_segment()));
    VARVE_RETURN_IF_ERROR(log.Roll());
    VARVE_RETURN_IF_ERROR(log.Sync(seq));
    marks.log = log.StateAfter(seq);
    marks.flushed_seq = seq;
    marks.history.clear();
    return {};
  }

  const Subject store_;
  const Examination& examined_;
  RepairReport& report_;
  ManifestContents stored_;
  History history_{nullptr};  // Before the salvager, whose threads let go of segments.
  TableSalvager salvager_;
  std::map<uint64_t, std::shared_ptr<const Table>> saved_unnamed_;  // By the damaged one's number.
};

}  // namespace

Status Rebuild(Directory& staging, const Examination& examination, RepairReport* report) {
  std::unique_ptr<IoQueue> queue;
  VARVE_RETURN_IF_ERROR(
      staging.NewQueue(IoEngine::kThreads, TransferQueue::kDepth, nullptr, &queue));
  return Rebuilder(staging, examination, std::move(queue), *report).Run();
}

}  // namespace varve
