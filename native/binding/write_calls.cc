#include "binding/calls.h"

namespace varve::binding {
namespace {

// JavaScript closes a session only once its tasks have ended, and teardown waits for them.
template <typename Work>
Napi::Value RunOnEngine(Connection& connection, const Arguments& arguments, Work work) {
  Engine& engine = connection.WriterAt(arguments[0]).engine();
  return connection.Run(ToInt(arguments[1]),
                        [&engine, work](Connection::Result*) { return work(engine); });
}

Status CommitBytes(Engine& engine, MutableBytes bytes, Wait wait) {
  const std::optional<Batch> batch = Batch::Parse(bytes);
  if (!batch) return {Code::kInvalidArgument, "The batch is malformed."};
  return engine.committer().Commit(*batch, wait);
}

}  // namespace

Napi::Value Commit(Connection& connection, const Arguments& arguments) {
  const Mode mode = ToInt(arguments[1]);
  const MutableBytes buffer = ToBytes(arguments[2]);
  const MutableBytes bytes = buffer.first(std::min<size_t>(ToUint(arguments[3]), buffer.size()));
  if (mode > 0) {
    return RunOnEngine(connection, arguments,
                       [bytes](Engine& engine) { return CommitBytes(engine, bytes, Wait::kYes); });
  }
  Engine& engine = connection.WriterAt(arguments[0]).engine();
  const Status status = CommitBytes(engine, bytes, mode == kBlock ? Wait::kYes : Wait::kNo);
  if (status.would_block()) return Napi::Number::New(connection.env(), kWouldBlock);
  connection.Check(status);
  return Napi::Value::From(connection.env(), engine.core().timeline->generation());
}

Napi::Value Sync(Connection& connection, const Arguments& arguments) {
  return RunOnEngine(connection, arguments, [](Engine& engine) { return engine.core().SyncLog(); });
}

Napi::Value Flush(Connection& connection, const Arguments& arguments) {
  return RunOnEngine(connection, arguments,
                     [](Engine& engine) { return engine.committer().Flush(); });
}

Napi::Value Resume(Connection& connection, const Arguments& arguments) {
  return RunOnEngine(connection, arguments,
                     [](Engine& engine) { return engine.committer().Resume(); });
}

Napi::Value Tidy(Connection& connection, const Arguments& arguments) {
  return RunOnEngine(connection, arguments, [](Engine& engine) { return engine.Tidy(); });
}

Napi::Value VisibleSeq(Connection& connection, const Arguments& arguments) {
  return Napi::Value::From(connection.env(),
                           connection.SessionAt(arguments[0]).core().timeline->visible_seq());
}

Napi::Value CountStall(Connection& connection, const Arguments& arguments) {
  const std::chrono::duration<double, std::milli> duration(ToDouble(arguments[1]));
  connection.SessionAt(arguments[0])
      .core()
      .written.AddStall(std::chrono::duration_cast<std::chrono::nanoseconds>(duration));
  return {};
}

}  // namespace varve::binding
