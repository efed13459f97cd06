#include "log/history.h"

namespace varve {

History::Pin::Pin(History& history, Seq seq) : history_(history) {
  const std::lock_guard lock(history_.mutex_);
  place_ = history_.pins_.insert(seq);
}

History::Pin::~Pin() {
  std::unique_lock lock(history_.mutex_);
  history_.pins_.erase(place_);
  history_.Trim(lock);
}

std::shared_ptr<Segment> History::NewSegment(uint64_t number, uint64_t bytes) const {
  return {new Segment(number, bytes), [this, number](const Segment* last) {
            delete last;
            if (discard_) discard_(number);
          }};
}

std::shared_ptr<Segment> History::Append(const SegmentInfo& info, uint64_t bytes) {
  std::shared_ptr<Segment> segment = NewSegment(info.number, bytes);
  const std::lock_guard lock(mutex_);
  // Those that a failed commit began hold nothing.
  for (auto link = links_.rbegin(); link != links_.rend() && link->first_seq > info.first_seq;
       ++link)
    link->first_seq = info.first_seq;
  links_.push_back({info, segment});
  return segment;
}

std::shared_ptr<const Segment> History::Share(uint64_t number, uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  const size_t at =
      PartitionPoint(0, links_.size(), [&](size_t i) { return links_[i].number < number; });
  if (at < links_.size() && links_[at].number == number) return links_[at].segment;
  return NewSegment(number, bytes);
}

std::optional<History::Span> History::Find(Seq seq) const {
  const std::lock_guard lock(mutex_);
  const size_t next =
      PartitionPoint(0, links_.size(), [&](size_t i) { return links_[i].first_seq <= seq; });
  if (next == 0 || links_[next - 1].number < broken_before_) return std::nullopt;
  return Span{links_[next - 1].segment, next < links_.size() ? links_[next].first_seq : kMaxSeq};
}

uint64_t History::first_number() const {
  const std::lock_guard lock(mutex_);
  return links_.front().number;
}

uint64_t History::bytes() const {
  const std::lock_guard lock(mutex_);
  uint64_t total = 0;
  for (const Link& link : links_) total += link.segment->bytes.load(std::memory_order_relaxed);
  return total;
}

bool History::is_pinned() const {
  const std::lock_guard lock(mutex_);
  return !pins_.empty();
}

std::vector<SegmentInfo> History::Retained(uint64_t number, uint64_t since_ms) const {
  const std::lock_guard lock(mutex_);
  std::vector<SegmentInfo> retained;
  for (size_t at = 0; at + 1 < links_.size() && links_[at].number < number; ++at) {
    const Link& link = links_[at];
    const Link& next = links_[at + 1];
    if (link.number >= std::max(released_before_, broken_before_) &&
        link.first_seq < next.first_seq && (!retained.empty() || next.time_ms >= since_ms)) {
      retained.push_back(link);
    }
  }
  return retained;
}

void History::ReleaseBefore(uint64_t number) {
  std::unique_lock lock(mutex_);
  released_before_ = std::max(released_before_, number);
  Trim(lock);
}

void History::BreakBefore(uint64_t number) {
  const std::lock_guard lock(mutex_);
  broken_before_ = number;
}

void History::Trim(std::unique_lock<Mutex>& lock) {
  while (links_.size() > 1 && links_.front().number < released_before_) {
    const bool is_pinned = !pins_.empty() && *pins_.begin() < links_[1].first_seq;
    if (is_pinned && links_.front().number >= broken_before_) break;
    std::shared_ptr<Segment> oldest = std::move(links_.front().segment);
    links_.pop_front();
    lock.unlock();
    oldest.reset();
    lock.lock();
  }
}

}  // namespace varve
