#include "binding/calls.h"

namespace varve::binding {
namespace {

// The flags of readPage.
constexpr int32_t kReverse = 1;
constexpr int32_t kKeys = 2;
constexpr int32_t kValues = 4;
constexpr int32_t kExpiries = 8;

// The leading arguments of every read. A snapshot of -1 converts to Reader::kLatest.
struct ReadCall {
  ReadCall(Connection& connection, const Arguments& arguments)
      : reader(connection.SessionAt(arguments[0]).reader),
        mode(ToInt(arguments[1])),
        snapshot(ToUint(arguments[2])) {}

  Wait wait() const { return mode == kBlock ? Wait::kYes : Wait::kNo; }

  Reader& reader;
  const Mode mode;
  const SnapshotId snapshot;
};

Reader::Callback CompleteWith(Connection& connection, Mode ticket) {
  return [&connection, ticket](Status status, std::optional<Bytes> bytes) {
    std::optional<std::string> copy;
    if (status.ok() && bytes) {
      status = CatchingOutOfMemory([&] {
        copy.emplace(*bytes);
        return Status();
      });
    }
    connection.Complete(ticket, std::move(status), [copy = std::move(copy)](Connection& owner) {
      return copy ? owner.Reply(*copy) : Napi::Number::New(owner.env(), kMissing);
    });
  };
}

template <Want want>
Napi::Value LookUp(Connection& connection, const Arguments& arguments) {
  const ReadCall call(connection, arguments);
  const Bytes key = AsBytes(connection.shared()).substr(0, ToUint(arguments[3]));
  if (call.mode > 0) {
    connection.Check(
        call.reader.StartGet(key, want, call.snapshot, CompleteWith(connection, call.mode)));
    return {};
  }
  Napi::Value reply;
  const Status status = call.reader.Get(key, want, call.snapshot, call.wait(),
                                        [&](Bytes value) { reply = connection.Reply(value); });
  if (status.would_block()) return Napi::Number::New(connection.env(), kWouldBlock);
  connection.Check(status);
  return reply.IsEmpty() ? Napi::Number::New(connection.env(), kMissing) : reply;
}

}  // namespace

Napi::Value Get(Connection& connection, const Arguments& arguments) {
  return LookUp<Want::kValue>(connection, arguments);
}

Napi::Value Has(Connection& connection, const Arguments& arguments) {
  return LookUp<Want::kPresence>(connection, arguments);
}

Napi::Value ReadPage(Connection& connection, const Arguments& arguments) {
  const ReadCall call(connection, arguments);
  Decoder shared(AsBytes(connection.shared()));
  const auto bound = [&] { return std::string(shared.Take(shared.Fixed<uint32_t>())); };
  const int32_t flags = ToInt(arguments[3]);
  const ScanRequest request{
      .range = {bound(), bound()},
      .direction = (flags & kReverse) != 0 ? Direction::kReverse : Direction::kForward,
      .wants_keys = (flags & kKeys) != 0,
      .wants_values = (flags & kValues) != 0,
      .wants_expiries = (flags & kExpiries) != 0,
      .max_rows = ToUint(arguments[4]),
      .max_bytes = ToUint(arguments[5])};
  if (call.mode > 0) {
    connection.Check(
        call.reader.StartPage(request, call.snapshot, CompleteWith(connection, call.mode)));
    return {};
  }
  Bytes page;
  const Status status = call.reader.ReadPage(request, call.snapshot, call.wait(), &page);
  if (status.would_block()) return Napi::Number::New(connection.env(), kWouldBlock);
  connection.Check(status);
  return connection.Reply(page);
}

Napi::Value SubmitReads(Connection& connection, const Arguments& arguments) {
  connection.SessionAt(arguments[0]).reader.Pump();
  return {};
}

Napi::Value TakeSnapshot(Connection& connection, const Arguments& arguments) {
  return Napi::Value::From(connection.env(),
                           connection.SessionAt(arguments[0]).reader.TakeSnapshot());
}

Napi::Value SnapshotPoint(Connection& connection, const Arguments& arguments) {
  const ReadPoint point = connection.SessionAt(arguments[0]).reader.PointOf(ToUint(arguments[1]));
  return ObjectOf(connection.env(), "seq", point.seq, "time", point.time_ms);
}

Napi::Value ReleaseSnapshot(Connection& connection, const Arguments& arguments) {
  connection.SessionAt(arguments[0]).reader.ReleaseSnapshot(ToUint(arguments[1]));
  return {};
}

}  // namespace varve::binding
