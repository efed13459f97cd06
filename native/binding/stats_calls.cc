#include "binding/calls.h"
#include "binding/names.h"
#include "engine/estimate.h"

namespace varve::binding {
namespace {

struct Sizes {
  uint64_t table_files = 0;
  uint64_t slices = 0;
  uint64_t log_files = 0;
  uint64_t live_values = 0;
  uint64_t indexed_entries = 0;
  uint64_t archives = 0;
};

Sizes SizesOf(Engine& engine, const StoreView& store) {
  Sizes sizes;
  for (const auto& [id, view] : store.keyspaces) {
    for (const auto& [number, table] : view->tree->Tables())
      sizes.table_files += table->kept_bytes();
    sizes.slices += view->tree->bytes();
    if (view->charter->history) {
      for (const Archive& archive : view->charter->history->archives)
        sizes.archives += archive.file_bytes;
    }
    sizes.indexed_entries += view->index ? view->index->entries() : 0;
  }
  LogWriter* const log = engine.core().log.get();
  const uint64_t first_segment = log != nullptr ? log->history().first_number() : ~uint64_t{0};
  sizes.log_files = log != nullptr ? log->history().bytes() : engine.refresher()->log_bytes();
  for (const auto& holding : store.values->holdings()) {
    if (!IsInHistory(*holding, first_segment)) sizes.log_files += holding->disk_bytes();
    sizes.live_values += holding->live_disk_bytes();
  }
  return sizes;
}

}  // namespace

Napi::Value Stats(Connection& connection, const Arguments& arguments) {
  const Napi::Env env = connection.env();
  const Session& session = connection.SessionAt(arguments[0]);
  Core& core = session.core();
  const std::shared_ptr<const StoreView> store = core.timeline->store();
  const std::shared_ptr<const View> view = store->Find(session.keyspace().id);
  const ReadTotals reads = core.timeline->read_totals();
  const WriteCounters& written = core.written;
  const auto of = [](const auto& counters, JobReport::Kind kind) {
    return counters[static_cast<size_t>(kind)].value();
  };
  const Sizes sizes = SizesOf(session.engine(), *store);
  // clang-format off
  return ObjectOf(env,
      "io", ObjectOf(env, "mode", NameOf(core.tables->mode()), "engine", NameOf(core.io_engine)),
      "policy", view->policy,
      "written", ObjectOf(env,
          "user", written.user_bytes.value(),
          "log", core.log ? core.log->bytes_written() : 0,
          "flush", of(written.by_jobs, JobReport::Kind::kFlush),
          "merge", of(written.by_jobs, JobReport::Kind::kMerge),
          "clean", of(written.by_jobs, JobReport::Kind::kClean),
          "archive", of(written.by_jobs, JobReport::Kind::kArchive)),
      "read", ObjectOf(env,
          "merge", of(written.read_by_jobs, JobReport::Kind::kMerge),
          "clean", of(written.read_by_jobs, JobReport::Kind::kClean),
          "archive", of(written.read_by_jobs, JobReport::Kind::kArchive),
          "index", core.index_read_bytes.value(),
          "feed", core.feed_bytes.value()),
      "reads", ObjectOf(env,
          "gets", reads.gets,
          "indexedGets", reads.indexed_gets,
          "seeks", reads.seeks,
          "filterProbes", reads.filter_probes,
          "blocks", reads.blocks,
          "loggedValues", reads.logged_values,
          "deviceReads", reads.device_reads),
      "memory", ObjectOf(env,
          "memtables", core.memtable_bytes.value(),
          "cache", core.tables->blocks().used_bytes(),
          "tableSummaries", core.tables->summary_bytes().value(),
          "pointIndex", core.index_bytes.value(),
          "jobs", core.job_bytes.value()),
      "indexedEntries", sizes.indexed_entries,
      "disk", ObjectOf(env,
          "tables", sizes.table_files,
          "log", sizes.log_files,
          "values", sizes.live_values,
          "live", sizes.slices + sizes.live_values,
          "archives", sizes.archives),
      "stalls", ObjectOf(env,
          "count", written.stalls.value(),
          "ms", static_cast<double>(written.stall_us.value()) / 1000),
      "largestJobBytes", written.largest_job_bytes.load(),
      "levels", ArrayOf(env, view->tree->levels, [&](const auto& level) {
        return ObjectOf(env,
            "nodes", level->nodes().size(),
            "slices", level->slice_count(),
            "bytes", level->bytes());
      }));
  // clang-format on
}

Napi::Value Estimate(Connection& connection, const Arguments& arguments) {
  const KeyRange range{ToKey(arguments[1]), ToKey(arguments[2])};
  const RangeSize size = EstimateRange(*connection.SessionAt(arguments[0]).view(), range.view());
  return ObjectOf(connection.env(), "keys", size.keys, "bytes", size.bytes);
}

}  // namespace varve::binding
