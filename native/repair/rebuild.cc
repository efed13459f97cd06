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

// Puts `saved`, if any, in the place of table `number`. Gives the parts of `lost` that were in use.
std::vector<KeyRange> ReplaceSlices(uint64_t number, const std::shared_ptr<const Table>& saved,
                                    std::span<const KeyRange> lost, std::span<StoredLevel> levels) {
  std::vector<KeyRange> suspect;
  for (StoredLevel& level : levels) {
    for (StoredNode& node : level.nodes) {
      for (StoredSlice& slice : std::exchange(node.slices, {})) {
        if (slice.table_number == number) {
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
  return suspect;
}

// Nothing is known of what the new tables have that was deleted.
std::shared_ptr<const Charter> CharterAfterRepair(Charter charter, const Tree& tree) {
  if (charter.erasure) {
    charter.erasure = {charter.erasure->within_ms,
                       std::min(charter.erasure->owed_since_ms, host::NowMs())};
    tree.ForEachSlice(
        [&](const Slice& slice) { charter.erasure->worn_tables.insert(slice.table->number()); });
  }
  return std::make_shared<Charter>(std::move(charter));
}

class Rebuilder {
 public:
  Rebuilder(Directory& staging, const Examination& examined, std::unique_ptr<TransferQueue> queue,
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
    if (!examined_.manifest) stored_.keyspaces[kDefaultKeyspace] = StoredKeyspace::Named({});
    for (const auto& [id, stored] : stored_.keyspaces) {
      if (stored.charter.history) salvager_.KeepHistory(id, stored.charter.floor().seq);
    }
    for (const TableFile& table : examined_.damaged_tables)
      VARVE_RETURN_IF_ERROR(ReplaceTable(table));
    VARVE_RETURN_IF_ERROR(OpenUnnamed());
    AdoptKeyspaces();

    StoredData data;
    for (const auto& [id, stored] : stored_.keyspaces)
      VARVE_RETURN_IF_ERROR(OpenTree(stored.levels, salvager_.tables(), &data.keyspaces[id].tree));
    VARVE_RETURN_IF_ERROR(MendTrees(data));
    DropBrokenHistory();
    VARVE_RETURN_IF_ERROR(Relink(store_, examined_, salvager_, history_, data, report_));
    for (auto& [id, keyspace] : data.keyspaces)
      keyspace.charter = CharterAfterRepair(stored_.keyspaces.at(id).charter, *keyspace.tree);
    stored_.marks.next_table_number = salvager_.tables().next_number();
    return ManifestWriter(store_.directory, store_.store_id, data).Save(stored_.marks, data);
  }

 private:
  // The log goes into tables for every keyspace or for none, since they share its replay point.
  Status MendTrees(StoredData& data) {
    std::map<KeyspaceId, std::vector<Slice>> unnamed;
    for (const auto& [id, stored] : stored_.keyspaces) {
      if (examined_.log.is_incomplete) report_.suspect[stored.name] = {KeyRange()};
      if (auto slices = TrustedOfUnnamed({id, stored.name}); !slices.empty())
        unnamed[id] = std::move(slices);
    }
    const bool ends_log = !examined_.manifest || !unnamed.empty() || !examined_.log.damage.empty();
    for (auto& [id, keyspace] : data.keyspaces) {
      const StoredKeyspace& stored = stored_.keyspaces.at(id);
      keyspace.name = stored.name;
      keyspace.policy_state = stored.policy_state;
      if (!ends_log) continue;
      const bool must_merge =
          !examined_.manifest || unnamed.contains(id) || OverlapsLog(*keyspace.tree);
      VARVE_RETURN_IF_ERROR(FlushLog({id, stored.name}, keyspace.tree));
      if (must_merge) VARVE_RETURN_IF_ERROR(MergeWith(std::move(unnamed[id]), keyspace));
    }
    return ends_log ? StartLog() : Status();
  }

  // Takes on those that files have and the manifest never heard of, under their own names if a
  // table has them. Of two with one name, the older had been dropped.
  void AdoptKeyspaces() {
    std::map<KeyspaceId, std::string, std::greater<>> names;
    for (const KeyspaceId id : examined_.log.keyspaces) names[id];
    for (const auto& table : unnamed_)
      names[table->summary().keyspace.id] = table->summary().keyspace.name;
    const KeyspaceId first_unknown = stored_.marks.next_keyspace;
    for (auto [id, name] : names) {
      if (id < first_unknown) continue;
      const auto is_taken = [this](const std::string& wanted) {
        return std::ranges::any_of(stored_.keyspaces,
                                   [&](const auto& other) { return other.second.name == wanted; });
      };
      if (is_taken(name)) name = "recovered-" + std::to_string(id);
      while (is_taken(name)) name += '+';
      stored_.keyspaces[id] = StoredKeyspace::Named(name);
      stored_.marks.next_keyspace = std::max(stored_.marks.next_keyspace, id + 1);
    }
  }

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
    for (auto& [id, keyspace] : stored_.keyspaces) {
      if (!TablesNamedIn(keyspace.levels).contains(damaged.number)) continue;
      std::shared_ptr<const Table> saved;
      std::vector<KeyRange> lost;
      VARVE_RETURN_IF_ERROR(salvager_.FromTable(damaged, {id, keyspace.name}, &saved, &lost));
      report_.AddSuspect(keyspace.name,
                         ReplaceSlices(damaged.number, saved, lost, keyspace.levels));
    }
    return {};
  }

  Status OpenUnnamed() {
    std::vector<TableFile> damaged;
    for (const uint64_t number : examined_.unnamed_tables) {
      if (examined_.HasProblemIn(TableName(number))) {
        damaged.push_back({number});
      } else {
        VARVE_RETURN_IF_ERROR(OpenSound(number, &unnamed_.emplace_back()));
      }
    }
    // Without its summary a table could be of any keyspace, and among several it gets its own.
    KeyspaceId last = stored_.marks.next_keyspace - 1;
    for (const KeyspaceId id : examined_.log.keyspaces) last = std::max(last, id);
    for (const auto& table : unnamed_) last = std::max(last, table->summary().keyspace.id);
    const KeyspaceTag unknown{last == kDefaultKeyspace ? last : std::min(last + 1, kMaxKeyspaceId)};
    for (const TableFile& table : damaged) {
      std::shared_ptr<const Table> saved;
      std::vector<KeyRange> lost;
      VARVE_RETURN_IF_ERROR(salvager_.FromTable(table, unknown, &saved, &lost));
      if (saved) unnamed_.push_back(std::move(saved));
    }
    return {};
  }

  // Such a table may as well be obsolete, and hold what has since been deleted. So it is trusted
  // only with keys that are suspect anyway.
  std::vector<Slice> TrustedOfUnnamed(const KeyspaceTag& keyspace) {
    std::vector<Slice> slices;
    for (const auto& table : unnamed_) {
      if (table->summary().keyspace.id != keyspace.id) continue;
      const Seq max_seq = table->summary().max_seq;
      if (!examined_.lacks_table && max_seq <= stored_.marks.flushed_seq) continue;
      const size_t before = slices.size();
      for (const KeyRange& range : report_.suspect[keyspace.name])
        AppendClipped(slices, WholeTable(table), range.view());
      if (slices.size() == before) continue;
      report_.last_seq = std::max(report_.last_seq, max_seq);
      const Seq stored_seq = std::min(max_seq, table->summary().stored_seq);
      for (SeqRange& writes : report_.lost_writes)
        writes.first = std::max(writes.first, stored_seq + 1);
    }
    std::erase_if(report_.lost_writes,
                  [](const SeqRange& writes) { return writes.first > writes.last; });
    return slices;
  }

  Status OpenSound(uint64_t number, std::shared_ptr<const Table>* table) {
    std::unique_ptr<File> file;
    uint64_t file_bytes = 0;
    VARVE_RETURN_IF_ERROR(OpenWithSize(store_.directory, TableName(number), &file, &file_bytes));
    // A kill may have come before its sync, and it may now be named as it is.
    VARVE_RETURN_IF_ERROR(file->Sync());
    return salvager_.tables().Open(number, file_bytes, table);
  }

  Status FlushLog(const KeyspaceTag& keyspace, std::shared_ptr<const Tree>& tree) {
    if (!examined_.log.keyspaces.contains(keyspace.id)) return {};
    std::vector<Slice> flushed;
    VARVE_RETURN_IF_ERROR(salvager_.FromLog(keyspace, examined_.log_plan, examined_.log.kept,
                                            &flushed,
                                            &stored_.keyspaces.at(keyspace.id).charter.purges));
    TreeDraft draft(*tree);
    for (const Slice& slice : flushed) draft.AddNewest(slice);
    tree = draft.Finish();
    return {};
  }

  // Nothing says where these slices belong in the tree, so sequence numbers must decide.
  Status MergeWith(std::vector<Slice> slices, StoredData::Keyspace& keyspace) {
    keyspace.tree->ForEachSlice([&](const Slice& slice) { slices.push_back(slice); });
    std::vector<Slice> merged;
    VARVE_RETURN_IF_ERROR(salvager_.Merge(std::move(slices), &merged));
    keyspace.tree = TreeOfRun(merged);
    keyspace.policy_state.clear();  // It spoke of another tree.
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
  std::vector<std::shared_ptr<const Table>> unnamed_;  // Or what was saved of them.
};

}  // namespace

Status Rebuild(Directory& staging, const Examination& examination, RepairReport* report) {
  std::unique_ptr<TransferQueue> queue;
  VARVE_RETURN_IF_ERROR(TransferQueue::Create(staging, IoEngine::kThreads, &queue));
  return Rebuilder(staging, examination, std::move(queue), *report).Run();
}

}  // namespace varve
