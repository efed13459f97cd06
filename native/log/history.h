#pragma once

#include <deque>
#include <functional>
#include <set>

#include "base/threads.h"
#include "log/segment.h"

namespace varve {

// The unbroken run of segments that ends with the one being written. Recovery needs the last few,
// and the feed reads them all. Any thread may call it. It must outlive its segments and pins.
class History {
 public:
  // Is given the number of a segment that nothing refers to any more, on any thread.
  using Discard = std::function<void(uint64_t number)>;

  // Keeps the writes from some sequence number on, as far as they are still there.
  class Pin {
   public:
    Pin(History& history, Seq seq);
    Pin(const Pin&) = delete;
    Pin& operator=(const Pin&) = delete;
    ~Pin();

   private:
    History& history_;
    std::multiset<Seq>::iterator place_;
  };

  // A segment, and the first write that is not in it.
  struct Span {
    std::shared_ptr<const Segment> segment;
    Seq end_seq;
  };

  explicit History(Discard discard) : discard_(std::move(discard)) {}

  std::shared_ptr<Segment> Append(const SegmentInfo& info, uint64_t bytes);

  // For recovery: one of its own, or else an earlier segment that only holds values.
  std::shared_ptr<const Segment> Share(uint64_t number, uint64_t bytes);

  // Nothing if that write is gone.
  std::optional<Span> Find(Seq seq) const;

  uint64_t first_number() const;
  uint64_t bytes() const;
  bool is_pinned() const;

  // The unreleased segments before `number` that may have a commit from `since_ms` or later.
  std::vector<SegmentInfo> Retained(uint64_t number, uint64_t since_ms) const;

  // Lets the segments before `number` go, once a durable manifest no longer lists them.
  void ReleaseBefore(uint64_t number);

  // Says that writes are missing before segment `number`, so that those before are of no use.
  void BreakBefore(uint64_t number);

 private:
  struct Link : SegmentInfo {
    std::shared_ptr<Segment> segment;
  };

  std::shared_ptr<Segment> NewSegment(uint64_t number, uint64_t bytes) const;
  void Trim(std::unique_lock<Mutex>& lock);

  const Discard discard_;
  mutable Mutex mutex_;
  std::deque<Link> links_;
  std::multiset<Seq> pins_;
  uint64_t released_before_ = 0;
  uint64_t broken_before_ = 0;
};

}  // namespace varve
