#include "repair/verify.h"

#include "engine/registry.h"
#include "repair/examination.h"
#include "repair/value_check.h"

namespace varve {
namespace {

class LiveVerifier {
 public:
  LiveVerifier(Core& core, const std::atomic<bool>& cancelled, std::vector<Problem>& problems)
      : core_(core),
        store_{*core.directory, core.tables->store_id(), &cancelled},
        problems_(problems) {}

  Status Run() {
    VARVE_RETURN_IF_ERROR(store_.CheckNotCancelled());
    VARVE_RETURN_IF_ERROR(CheckStamps());
    VARVE_RETURN_IF_ERROR(CheckManifest());
    VARVE_RETURN_IF_ERROR(CheckSegments());
    VARVE_RETURN_IF_ERROR(CheckHistory());
    VARVE_RETURN_IF_ERROR(CheckTables());
    VARVE_RETURN_IF_ERROR(CheckHoldings());
    return problems_.empty() ? CheckAgreement() : Status();
  }

 private:
  TablesByNumber CurrentTables() const {
    TablesByNumber tables;
    const std::shared_ptr<const StoreView> store = core_.timeline->store();
    for (const auto& [id, view] : store->keyspaces) tables.merge(view->tree->Tables());
    return tables;
  }

  // The tree's tables have their turn later, when it can be cut short.
  Status CheckStamps() {
    Inventory found;
    VARVE_RETURN_IF_ERROR(found.Take(store_.directory));
    std::erase_if(found.tables,
                  [named = CurrentTables()](uint64_t number) { return named.contains(number); });
    return found.CheckStamps(store_.directory);
  }

  Status CheckManifest() {
    std::string bytes;
    std::optional<uint64_t> saved_bytes;
    Status status = core_.BetweenSaves([&] {
      if (core_.manifest->is_current()) saved_bytes = core_.manifest->file_bytes();
      return ReadManifestFile(store_.directory, &bytes);
    });
    if (status.code() == Code::kNotFound) status = store_.Missing(kManifestName);
    ManifestContents contents;
    if (status.ok())
      status = DecodeManifest(bytes, store_.directory.PathOf(kManifestName), &contents);
    // No crash has come between, so a torn record is damage too.
    if (status.ok() &&
        (contents.store_id != store_.store_id ||
         (saved_bytes && (contents.intact_bytes != saved_bytes || bytes.size() != saved_bytes)))) {
      status = store_.Damaged(kManifestName, "it is not as it was last saved");
    }
    if (status.code() != Code::kCorruption) return status;
    AddProblem(problems_, kManifestName, status);
    return {};
  }

  // The durable part of the log that is still needed.
  LogPlan CurrentLog() {
    const std::lock_guard lock(core_.restart_mutex);
    const Seq flushed_seq = core_.timeline->store()->stored_seq;
    const LogState state = core_.log->StateAfter(flushed_seq);
    // After a failed log write the tables may be ahead.
    LogPlan plan = LogPlan::Of(state, std::min(flushed_seq, state.synced_seq));
    plan.EndAtSynced();
    return plan;
  }

  Status CheckSegments() {
    // A failure stays with the log, whose writers hear of it. What was synced before still counts.
    (void)core_.log->Sync(core_.log->written_seq());
    LogFindings findings;
    VARVE_RETURN_IF_ERROR(CheckLog(store_, CurrentLog(), &findings));
    // Nothing keeps a segment from being flushed and removed meanwhile.
    for (const SegmentSpan& needed : CurrentLog().segments) {
      const auto damage = findings.damage.find(needed.number);
      if (damage != findings.damage.end())
        AddProblem(problems_, SegmentName(needed.number), damage->second);
    }
    return {};
  }

  // Holding a table keeps its file, so each is let go as soon as it has been read.
  Status CheckTables() {
    for (auto& [number, table] : CurrentTables()) {
      TableFindings findings;
      VARVE_RETURN_IF_ERROR(
          CheckTable(store_, {number, table->file_bytes(), TableRole::kKeys, table->drops()},
                     nullptr, &findings));
      AddProblem(problems_, TableName(number), findings.damage);
      table.reset();
    }
    return {};
  }

  // Those that recovery needs have had their turn.
  Status CheckHistory() {
    History& history = core_.log->history();
    for (const SegmentInfo& retained : history.Retained(CurrentLog().segments.front().number, 0)) {
      const std::optional<History::Span> span = history.Find(retained.first_seq);
      Status damage;
      if (span) VARVE_RETURN_IF_ERROR(CheckRetained(store_, retained, span->end_seq, &damage));
      AddProblem(problems_, SegmentName(retained.number), damage);
    }
    return {};
  }

  Status CheckHoldings() {
    for (auto& holding : Holdings(core_.timeline->store()->values->holdings())) {
      Status damage;
      VARVE_RETURN_IF_ERROR(CheckHolding(store_, *holding, &damage));
      AddProblem(problems_, holding->name(), damage);
      holding.reset();
    }
    return {};
  }

  Status CheckAgreement() {
    const StoredData data = DataOf(*core_.timeline->store());
    Status damage;
    VARVE_RETURN_IF_ERROR(core_.WithTransferQueue([&](TransferQueue& queue) {
      return CheckPointers(store_, data, *core_.tables, queue, &damage);
    }));
    AddProblem(problems_, kManifestName, damage);
    return {};
  }

  Core& core_;
  const Subject store_;
  std::vector<Problem>& problems_;
};

}  // namespace

Status VerifyOpenStore(Core& core, const std::atomic<bool>& cancelled,
                       std::vector<Problem>* problems) {
  if (!core.options.is_read_only) return LiveVerifier(core, cancelled, *problems).Run();
  std::unique_ptr<FilePins> pins;
  VARVE_RETURN_IF_ERROR(core.directory->PinAll(&pins));
  return VerifyRecorded(*core.directory, &cancelled, problems);
}

Status VerifyRecorded(Directory& directory, const std::atomic<bool>* cancelled,
                      std::vector<Problem>* problems) {
  Inventory found;
  VARVE_RETURN_IF_ERROR(found.Take(directory));
  found.has_manifest = true;  // It may be staged. If it is missing, reading it says so.
  Examination examination;
  VARVE_RETURN_IF_ERROR(Examine(directory, found, &examination, Extent::kRecorded, cancelled));
  *problems = std::move(examination.problems);
  return {};
}

Status VerifyStore(const std::string& path, std::vector<Problem>* problems) {
  return WithClosedStore(path, NoStoreIn(path), [&](Directory& directory) {
    Inventory found;
    VARVE_RETURN_IF_ERROR(EnterStore(directory, &found));
    if (found.has_unfinished_repair) {
      *problems = {Problem::Of(kManifestName, UnfinishedRepair(directory))};
      return Status();
    }
    Examination examination;
    VARVE_RETURN_IF_ERROR(Examine(directory, found, &examination));
    *problems = std::move(examination.problems);
    return Status();
  });
}

}  // namespace varve
