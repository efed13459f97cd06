#include "base/executor.h"

#include <system_error>

namespace varve {
namespace {

// The event loop should win a contested core.
constexpr int kBackgroundNiceness = 5;

}  // namespace

ThreadPool::~ThreadPool() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  posted_.notify_all();
  for (Thread& thread : threads_) thread.join();
}

void ThreadPool::Post(std::function<void()> task) {
  std::unique_lock lock(mutex_);
  if (running_ + queue_.size() >= threads_.size() && threads_.size() < max_threads_) {
    try {
      threads_.emplace_back([this] { Work(); });
    } catch (const std::system_error&) {
      if (threads_.empty()) {
        lock.unlock();
        task();
        return;
      }
    }
  }
  queue_.push_back(std::move(task));
  lock.unlock();
  posted_.notify_one();
}

void ThreadPool::Drain() {
  std::unique_lock lock(mutex_);
  drained_.wait(lock, [this] { return queue_.empty() && running_ == 0; });
}

void ThreadPool::CatchUp() {
  bool reached = false;
  Post([&] {
    const std::lock_guard lock(mutex_);
    reached = true;
    drained_.notify_all();
  });
  std::unique_lock lock(mutex_);
  drained_.wait(lock, [&] { return reached; });
}

void ThreadPool::Work() {
  SetUpThread(name_, priority_ == Priority::kBackground ? kBackgroundNiceness : 0);
  std::unique_lock lock(mutex_);
  while (true) {
    posted_.wait(lock, [this] { return stopping_ || !queue_.empty(); });
    if (queue_.empty()) return;
    std::function<void()> task = std::move(queue_.front());
    queue_.pop_front();
    ++running_;
    lock.unlock();
    task();
    task = nullptr;  // What it captured may post more work as it goes.
    lock.lock();
    if (--running_ == 0 && queue_.empty()) drained_.notify_all();
  }
}

}  // namespace varve
