// Shows the tree to the scheduler.
#include <cmath>

#include "binding/calls.h"
#include "tree/garbage.h"

namespace varve::binding {
namespace {

Napi::Object FromSlice(Napi::Env env, const Slice& slice) {
  const TableSummary& summary = slice.table->summary();
  const uint64_t bytes = slice.bytes();
  const auto share_of = [&](uint64_t count) {
    return std::ceil(static_cast<double>(count) *
                     static_cast<double>(std::max<uint64_t>(bytes, 1)) /
                     static_cast<double>(slice.table->file_bytes()));
  };
  // clang-format off
  return ObjectOf(env,
      "lower", FromKey(env, slice.range.lower),
      "upper", FromUpper(env, slice.range.upper),
      "id", slice.id,
      "table", slice.table->number(),
      "bytes", bytes,
      "entries", share_of(summary.entries),
      "tombstones", share_of(summary.deletes + summary.tombstones.list().size()),
      "oldestTime", summary.oldest_time_ms);
  // clang-format on
}

Napi::Object FromNode(Napi::Env env, const Node& node) {
  return ObjectOf(
      env, "lower", FromKey(env, node.range.lower), "upper", FromUpper(env, node.range.upper),
      "bytes", TotalBytes(node.slices), "slices",
      ArrayOf(env, node.slices, [&](const Slice& slice) { return FromSlice(env, slice); }));
}

Napi::Object FromLevelDelta(Napi::Env env, const LevelDelta& level) {
  const auto from_splice = [&](const Splice& splice) {
    return ObjectOf(
        env, "keep", splice.keep, "remove", splice.remove, "insert",
        ArrayOf(env, splice.insert, [&](const Node* node) { return FromNode(env, *node); }));
  };
  return ObjectOf(env, "id", level.id, "splices", ArrayOf(env, level.splices, from_splice));
}

Napi::Object FromMerge(Napi::Env env, const Merge& merge) {
  return ObjectOf(env, "lower", FromKey(env, merge.range.lower), "upper",
                  FromUpper(env, merge.range.upper), "plan", merge.plan, "topLevelId",
                  merge.top_level_id, "bottomLevelId", merge.bottom_level_id);
}

Napi::Object FromReport(Connection& connection, const JobReport& report) {
  Napi::Object object =
      ObjectOf(connection.env(), "kind", report.kind == JobReport::Kind::kFlush ? "flush" : "merge",
               "readBytes", report.read_bytes, "writtenBytes", report.written_bytes, "ms",
               report.duration_ms);
  if (report.plan) object.Set("plan", *report.plan);
  if (!report.status.ok()) object.Set("error", connection.ErrorFor(report.status));
  return object;
}

Napi::Object FromGarbage(Napi::Env env, const Garbage& garbage) {
  return ObjectOf(env, "bytes", garbage.bytes, "amongBytes", garbage.among_bytes);
}

std::optional<Deletes> DeletesOf(const Memtable& memtable) {
  const size_t keys = memtable.delete_count();
  auto ranges = memtable.WithTombstones([](const TombstoneSet& set) { return set.Skyline(); });
  if (keys == 0 && ranges.empty()) return std::nullopt;
  KeyRange hull = keys > 0 ? memtable.DeletedKeys() : ranges.front().range;
  if (!ranges.empty()) hull = hull.Hull(ranges.front().range).Hull(ranges.back().range);
  return Deletes{std::move(hull), static_cast<double>(keys), std::move(ranges)};
}

}  // namespace

Napi::Value ReadTree(Connection& connection, const Arguments& arguments) {
  const Napi::Env env = connection.env();
  Session& session = connection.SessionAt(arguments[0]);
  const std::shared_ptr<const View> view = session.core().timeline->view();
  const uint64_t told = std::exchange(session.told_generation, view->generation);
  std::span reports(view->reports);
  while (!reports.empty() && reports.front().generation <= told) reports = reports.subspan(1);
  // clang-format off
  return ObjectOf(env,
      "generation", view->generation,
      "levels", ArrayOf(env, session.outline.Advance(*view->tree),
                        [&](const LevelDelta& level) { return FromLevelDelta(env, level); }),
      "merges", ArrayOf(env, view->merges,
                        [&](const auto& merge) { return FromMerge(env, *merge); }),
      "reports", ArrayOf(env, reports,
                         [&](const JobReport& report) { return FromReport(connection, report); }),
      "sealedMemtables", view->sealed_count(),
      "planners", session.core().planners.value(),
      "policyState", view->policy_state);
  // clang-format on
}

Napi::Value WaitForTree(Connection& connection, const Arguments& arguments) {
  const Session& session = connection.SessionAt(arguments[0]);
  const Timeline& timeline = *session.core().timeline;
  timeline.WaitForChange(
      session.told_generation,
      std::chrono::microseconds(static_cast<int64_t>(ToDouble(arguments[1]) * 1000)));
  return Napi::Value::From(connection.env(), timeline.generation());
}

Napi::Value TableReads(Connection& connection, const Arguments& arguments) {
  const std::shared_ptr<const View> view =
      connection.SessionAt(arguments[0]).core().timeline->view();
  std::unordered_map<uint64_t, uint64_t> reads;
  for (const uint64_t number : ToVector(arguments[1], ToUint)) reads[number] = 0;
  view->tree->ForEachSlice([&](const Slice& slice) {
    const auto wanted = reads.find(slice.table->number());
    if (wanted != reads.end()) wanted->second = slice.table->reads().value();
  });
  uint64_t total = 0;
  for (const auto& [number, count] : reads) total += count;
  return Napi::Value::From(connection.env(), total);
}

Napi::Value UnflushedGarbage(Connection& connection, const Arguments& arguments) {
  const std::shared_ptr<const View> view =
      connection.SessionAt(arguments[0]).core().timeline->view();
  const std::optional<Deletes> deletes = DeletesOf(*view->memtables.front());
  return FromGarbage(connection.env(), deletes ? GarbageUnder(*view->tree, *deletes) : Garbage());
}

Napi::Value GarbageBySlice(Connection& connection, const Arguments& arguments) {
  const Napi::Env env = connection.env();
  const Timeline& timeline = *connection.SessionAt(arguments[0]).core().timeline;
  const std::vector<SliceGarbage> found =
      GarbageUnderSlices(*timeline.view()->tree, timeline.Snapshots().front());
  return ArrayOf(env, found, [&](const SliceGarbage& each) {
    return ObjectOf(env, "slice", each.slice_id, "garbage", FromGarbage(env, each.garbage));
  });
}

Napi::Value BecomePlanner(Connection& connection, const Arguments& arguments) {
  connection.SessionAt(arguments[0]).planner.Add(1);
  return {};
}

}  // namespace varve::binding
