#include "binding/calls.h"

namespace varve::binding {

Napi::Value OpenFeed(Connection& connection, const Arguments& arguments) {
  Session& session = connection.WriterAt(arguments[0]);
  session.feeds.try_emplace(++session.last_feed, session.core(), ToUint(arguments[1]));
  return Napi::Value::From(connection.env(), session.last_feed);
}

Napi::Value CloseFeed(Connection& connection, const Arguments& arguments) {
  connection.SessionAt(arguments[0]).feeds.erase(ToUint(arguments[1]));
  return {};
}

Napi::Value ReadFeed(Connection& connection, const Arguments& arguments) {
  std::map<uint64_t, Feed>& feeds = connection.SessionAt(arguments[0]).feeds;
  const auto found = feeds.find(ToUint(arguments[2]));
  if (found == feeds.end()) connection.Check({Code::kClosed, "The feed is closed."});
  const Seq since = ToUint(arguments[3]);
  const auto reach = ToBool(arguments[4]) ? Feed::Reach::kDurable : Feed::Reach::kVisible;
  return connection.Run(
      ToInt(arguments[1]), [&feed = found->second, since, reach](Connection::Result* result) {
        Feed::Piece piece;
        VARVE_RETURN_IF_ERROR(feed.Read(since, reach, &piece));
        *result = [piece = std::move(piece)](Connection& owner) {
          return ObjectOf(owner.env(), "segment", piece.segment, "offset", piece.offset, "frames",
                          FromBytes(owner.env(), piece.frames));
        };
        return Status();
      });
}

Napi::Value WatchCommits(Connection& connection, const Arguments& arguments) {
  Session& session = connection.SessionAt(arguments[0]);
  const Seq visible_seq = session.core().timeline->WatchCommits();
  session.watched_seq = session.watched_seq.value_or(visible_seq);
  return Napi::Value::From(connection.env(), visible_seq);
}

}  // namespace varve::binding
