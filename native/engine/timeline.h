#pragma once

#include <chrono>
#include <functional>
#include <map>

#include "base/threads.h"
#include "engine/view.h"
#include "table/block_loader.h"

namespace varve {

class Follower;

struct ReadTotals {
  uint64_t gets = 0;
  uint64_t seeks = 0;
  uint64_t filter_probes = 0;
  uint64_t blocks = 0;
  uint64_t device_reads = 0;

  void Add(const ReadCounters& counters);
};

// The succession of views, the visible mark, and who is watching. Any thread may call it.
class Timeline {
 public:
  explicit Timeline(View first) : view_(std::make_shared<View>(std::move(first))) {}

  std::shared_ptr<const View> view() const;
  uint64_t generation() const { return generation_.load(std::memory_order_acquire); }

  // Reads never pass it. It only ever rests at the end of a commit.
  Seq visible_seq() const { return visible_seq_.load(std::memory_order_acquire); }
  void set_visible_seq(Seq seq) { visible_seq_.store(seq, std::memory_order_release); }

  // Lets `change` edit a copy of the view, one caller at a time, and publishes it on success.
  Status Update(const std::function<Status(View&)>& change);

  // Returns once the generation is no longer `generation`, or after `timeout`.
  void WaitForChange(uint64_t generation, std::chrono::microseconds timeout) const;

  // Every sequence number that is being read at, or may yet be, in order. The last stands for
  // itself and all later ones.
  std::vector<Seq> Snapshots() const;

  ReadTotals read_totals() const;

 private:
  friend class Follower;

  alignas(64) std::atomic<Seq> visible_seq_ = 0;
  alignas(64) std::atomic<uint64_t> generation_ = 0;

  Mutex update_mutex_;   // Held while a change is worked out; taken before mutex_.
  mutable Mutex mutex_;  // Held only briefly.
  mutable Condition changed_;
  std::shared_ptr<const View> view_;
  std::vector<Follower*> followers_;
  ReadTotals departed_;
};

// One thread's place on the timeline. Reading through it touches nothing that another reader
// writes, yet while it is idle it keeps no outdated view alive. For that thread alone.
class Follower {
 public:
  // The current view, for the length of one read.
  class Lease {
   public:
    explicit Lease(Follower& follower);
    Lease(const Lease&) = delete;
    Lease& operator=(const Lease&) = delete;
    ~Lease();

    const std::shared_ptr<const View>& view() const { return *held_; }

    // The latest state that this view can show whole.
    Seq latest_seq() const { return std::max(visible_before_, view()->visible_seq); }

   private:
    Follower& follower_;
    const Seq visible_before_;
    std::shared_ptr<const View>* held_;
  };

  // `doorbell`, if any, rings at each new view. All three must outlive the follower.
  Follower(Timeline& timeline, const ReadCounters& counters, const Doorbell* doorbell);
  Follower(const Follower&) = delete;
  Follower& operator=(const Follower&) = delete;
  ~Follower();

  // Keeps the visible state readable until it is released or the follower goes.
  Seq TakeSnapshot();
  void ReleaseSnapshot(Seq seq);

 private:
  friend class Timeline;

  using Held = std::shared_ptr<const View>;

  // Takes the cached view away. If it is out on lease, the lease frees it on return.
  std::unique_ptr<Held> Revoke();

  Timeline& timeline_;
  const ReadCounters& counters_;
  const Doorbell* const doorbell_;
  Held on_lease_;  // Its address is a mark.
  alignas(64) std::atomic<Held*> cached_ = nullptr;

  Mutex snapshots_mutex_;
  std::map<Seq, size_t> snapshots_;
};

inline Follower::Lease::Lease(Follower& follower)
    : follower_(follower),
      visible_before_(follower.timeline_.visible_seq()),
      held_(follower.cached_.exchange(&follower.on_lease_, std::memory_order_acq_rel)) {
  if (held_ == nullptr || held_ == &follower.on_lease_) held_ = new Held(follower.timeline_.view());
}

inline Follower::Lease::~Lease() {
  Held* expected = &follower_.on_lease_;
  if (!follower_.cached_.compare_exchange_strong(expected, held_, std::memory_order_acq_rel))
    delete held_;
}

}  // namespace varve
