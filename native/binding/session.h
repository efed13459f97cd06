#pragma once

#include "engine/feed.h"
#include "engine/reader.h"
#include "engine/registry.h"
#include "tree/tree_outline.h"

namespace varve::binding {

// One JavaScript thread's use of one engine. For that thread alone.
struct Session {
  Session(std::shared_ptr<EngineShare> opened, Doorbell& doorbell)
      : share(std::move(opened)), reader(core(), &doorbell) {}

  Engine& engine() const { return share->engine(); }
  Core& core() const { return engine().core(); }

  void CancelVerify(int32_t ticket) {
    if (const auto cancelled = verifications[ticket].lock()) *cancelled = true;
  }

  const std::shared_ptr<EngineShare> share;
  Reader reader;
  std::map<int32_t, std::weak_ptr<std::atomic<bool>>>
      verifications;  // What cancels each, by ticket.

  std::map<uint64_t, Feed> feeds;
  uint64_t last_feed = 0;
  std::optional<Seq> watched_seq;  // JavaScript is to hear of the first commit after this.

  // What the scheduler has been told of the tree.
  TreeOutline outline;
  uint64_t told_generation = 0;
  std::optional<Planners::Seat> seat;
};

}  // namespace varve::binding
