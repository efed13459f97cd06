#include <charconv>

#include "backup/still.h"
#include "binding/calls.h"
#include "engine/inventory.h"
#include "replica/log_end.h"
#include "replica/receipt.h"

namespace varve::binding {
namespace {

// As text, since a number would lose digits.
uint64_t ToStoreId(const Napi::Value& value) {
  const std::string text = ToText(value);
  uint64_t id = 0;
  std::from_chars(text.data(), text.data() + text.size(), id);
  return id;
}

}  // namespace

Napi::Value FindLogEnd(Connection& connection, const Arguments& arguments) {
  const Seq limit = arguments[2].IsUndefined() ? kMaxSeq : ToUint(arguments[2]);
  return connection.Run(
      ToInt(arguments[1]), [path = ToText(arguments[0]), limit](Connection::Result* result) {
        LogEnd end;
        VARVE_RETURN_IF_ERROR(WithClosedStore(path, NoStoreIn(path), [&](Directory& directory) {
          return end.Find(directory, limit);
        }));
        *result = [end](Connection& owner) {
          return ObjectOf(owner.env(), "storeId", std::to_string(end.store_id), "seq", end.seq,
                          "segment", end.segment, "offset", end.offset, "lastNamed", end.last_named,
                          "tailBytes", end.tail_bytes, "hasHole", end.has_hole);
        };
        return Status();
      });
}

Napi::Value CheckPiece(Connection& connection, const Arguments& arguments) {
  connection.Check(CheckLogPiece(ToStoreId(arguments[0]), ToUint(arguments[1]),
                                 ToUint(arguments[2]), ToBytes(arguments[3])));
  return {};
}

Napi::Value CheckFile(Connection& connection, const Arguments& arguments) {
  connection.Check(
      CheckStoreFile(ToStoreId(arguments[0]), ToText(arguments[1]), ToBytes(arguments[2])));
  return {};
}

Napi::Value SegmentHeaderFor(Connection& connection, const Arguments& arguments) {
  const auto header =
      SegmentHeader::For(ToStoreId(arguments[0]), ToUint(arguments[1]), ToUint(arguments[2]));
  return FromBytes(connection.env(), BytesOf(header));
}

Napi::Value DistanceToPage(Connection& connection, const Arguments& arguments) {
  const auto address = reinterpret_cast<uintptr_t>(ToBytes(arguments[0]).data());
  return Napi::Value::From(connection.env(), AlignUp(address, kPageBytes) - address);
}

Napi::Value TakeStill(Connection& connection, const Arguments& arguments) {
  Session& session = connection.WriterAt(arguments[0]);
  const auto extent = ToBool(arguments[2]) ? Still::Extent::kWholeLog : Still::Extent::kManifest;
  return connection.Run(ToInt(arguments[1]), [&session, extent](Connection::Result* result) {
    const auto still = std::make_shared<Still>();
    VARVE_RETURN_IF_ERROR(
        TwiceIfCorrupt([&] { return still->Take(*session.core().directory, extent); }));
    *result = [&session, still](Connection& owner) {
      session.stills[++session.last_still] = std::move(still->pins);
      return ObjectOf(owner.env(), "id", session.last_still, "seq", still->seq, "manifest",
                      FromBytes(owner.env(), still->manifest), "files",
                      ArrayOf(owner.env(), still->files, std::identity()), "openSegment",
                      still->open_segment, "openBytes", still->open_bytes);
    };
    return Status();
  });
}

Napi::Value ReleaseStill(Connection& connection, const Arguments& arguments) {
  connection.SessionAt(arguments[0]).stills.erase(ToUint(arguments[1]));
  return {};
}

Napi::Value Abandon(Connection& connection, const Arguments& arguments) {
  connection.WriterAt(arguments[0]).engine().Abandon();
  return {};
}

}  // namespace varve::binding
