#include "base/executor.h"

#include <pthread.h>
#include <sys/resource.h>

#include <system_error>

namespace varve {
namespace {

void SetUpThread([[maybe_unused]] const char* name,
                 [[maybe_unused]] ThreadPool::Priority priority) {
#ifdef __linux__
  pthread_setname_np(pthread_self(), name);
  // On Linux niceness belongs to the thread. The event loop should win a contested core.
  constexpr int kBackgroundNiceness = 5;
  if (priority == ThreadPool::Priority::kBackground) {
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + kBackgroundNiceness);
  }
#endif
}

}  // namespace

ThreadPool::~ThreadPool() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  posted_.notify_all();
  for (std::thread& thread : threads_) thread.join();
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

void ThreadPool::Work() {
  SetUpThread(name_, priority_);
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
