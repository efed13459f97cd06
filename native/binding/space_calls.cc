// Shows the scheduler where space could be won back, and takes its cleanings.
#include <cmath>

#include "binding/calls.h"
#include "engine/unflushed.h"

namespace varve::binding {
namespace {

Napi::Object FromGarbage(Napi::Env env, const Garbage& garbage) {
  return ObjectOf(env, "bytes", garbage.bytes, "amongBytes", garbage.among_bytes);
}

MemtableGarbage GarbageInActive(const Session& session) {
  const std::shared_ptr<const View> view = session.view();
  return GarbageIn(*view->memtables.front(), {session.core().timeline->visible_seq()});
}

}  // namespace

Napi::Value UnflushedGarbage(Connection& connection, const Arguments& arguments) {
  const Napi::Env env = connection.env();
  const Session& session = connection.WriterAt(arguments[0]);
  const std::shared_ptr<const View> view = session.view();
  if (view->charter->history) return Napi::Array::New(env);
  std::vector<Garbage> found{GarbageUnderMemtable(*view, false)};
  if (ToBool(arguments[1])) {
    found.push_back(GarbageInActive(session).garbage);
    if (!view->values->empty()) found.push_back(GarbageUnderMemtable(*view, true));
  }
  return ArrayOf(env, found, [&](const Garbage& each) { return FromGarbage(env, each); });
}

Napi::Value NoteIdle(Connection& connection, const Arguments& arguments) {
  connection.WriterAt(arguments[0]).core().arenas.Release();
  return {};
}

Napi::Value GarbageBySlice(Connection& connection, const Arguments& arguments) {
  const Napi::Env env = connection.env();
  const Session& session = connection.WriterAt(arguments[0]);
  const Readers readers = session.core().ReadersOf(session.keyspace().id);
  const std::vector<SliceGarbage> found =
      GarbageUnderSlices(*session.view()->tree, readers.snapshots.front(), readers.floor,
                         readers.oldest_time_ms, readers.purges);
  return ArrayOf(env, found, [&](const SliceGarbage& each) {
    return ObjectOf(env, "slice", each.slice_id, "garbage", FromGarbage(env, each.garbage));
  });
}

Napi::Value NextExpiries(Connection& connection, const Arguments& arguments) {
  const Session& session = connection.WriterAt(arguments[0]);
  const uint64_t now_ms = host::NowMs();
  const auto from_now = [now_ms](uint64_t time_ms) {
    return time_ms == kNever ? HUGE_VAL : static_cast<double>(std::max(time_ms, now_ms) - now_ms);
  };
  const uint64_t entries_ms =
      std::min(NextExpiry(*session.view()->tree, now_ms), GarbageInActive(session).next_expiry_ms);
  return ObjectOf(connection.env(), "entries", from_now(entries_ms), "history",
                  from_now(session.core().HistoryExpiry()));
}

Napi::Value ReadHoldings(Connection& connection, const Arguments& arguments) {
  Core& core = connection.WriterAt(arguments[0]).core();
  const uint64_t first_segment = core.log->history().first_number();
  const std::shared_ptr<const ValueLog> values = core.timeline->store()->values;
  std::vector<double> fields;
  for (const auto& holding : values->holdings()) {
    for (const uint64_t field :
         {holding->first_seq, holding->disk_bytes(), holding->live_disk_bytes(),
          holding->live_bytes / holding->live.size(), holding->time_ms, holding->reads(),
          uint64_t{IsInHistory(*holding, first_segment)}}) {
      fields.push_back(static_cast<double>(field));
    }
  }
  auto array = Napi::Float64Array::New(connection.env(), fields.size());
  std::copy(fields.begin(), fields.end(), array.Data());
  return array;
}

Napi::Value SubmitCleaning(Connection& connection, const Arguments& arguments) {
  const Status status =
      connection.WriterAt(arguments[0])
          .engine()
          .cleaner()
          .Submit({ToUint(arguments[1]), ToUint(arguments[2]), ToBool(arguments[3])});
  if (status.code() != Code::kConflict) connection.Check(status);
  return Napi::Boolean::New(connection.env(), status.ok());
}

}  // namespace varve::binding
