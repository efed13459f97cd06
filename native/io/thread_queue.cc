// The portable back end: blocking calls on threads of our own, never libuv's.
#include "base/executor.h"
#include "io/io_queue.h"

namespace varve {
namespace {

class ThreadQueue final : public IoQueue {
 public:
  ThreadQueue(size_t depth, Doorbell* doorbell)
      : doorbell_(doorbell), threads_("varve-io", std::min(depth, kMaxThreads)) {}

  IoEngine engine() const override { return IoEngine::kThreads; }

  void Push(IoRequest& request) override {
    threads_.Post([this, &request] {
      request.Run();
      const std::lock_guard lock(mutex_);
      finished_.push_back(&request);
      if (finished_.size() > 1) return;  // The owner has been told, and has not caught up.
      has_finished_.notify_one();
      if (doorbell_ != nullptr) doorbell_->Ring();
    });
  }

  void Submit() override {}

  IoRequest* Poll() override {
    const std::lock_guard lock(mutex_);
    return finished_.empty() ? nullptr : &TakeFinished();
  }

  IoRequest& Wait() override {
    std::unique_lock lock(mutex_);
    has_finished_.wait(lock, [this] { return !finished_.empty(); });
    return TakeFinished();
  }

 private:
  static constexpr size_t kMaxThreads = 32;

  IoRequest& TakeFinished() {
    IoRequest& request = *finished_.front();
    finished_.pop_front();
    return request;
  }

  Doorbell* const doorbell_;
  Mutex mutex_;
  Condition has_finished_;
  std::deque<IoRequest*> finished_;
  ThreadPool threads_;  // Last, so that it is joined first.
};

}  // namespace

std::unique_ptr<IoQueue> NewThreadQueue(size_t depth, Doorbell* doorbell) {
  return std::make_unique<ThreadQueue>(depth, doorbell);
}

}  // namespace varve
