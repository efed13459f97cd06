#pragma once

#include <array>
#include <condition_variable>
#include <deque>
#include <functional>
#include <future>
#include <mutex>
#include <thread>
#include <vector>

namespace varve {

// Threads that run tasks in the order posted. They start on demand and sleep when idle.
// Any thread may post. The destructor runs what is queued, so no task may destroy its own pool.
class ThreadPool {
 public:
  enum class Priority : uint8_t { kNormal, kBackground };

  // `name` shows in profilers, and has at most 15 characters.
  ThreadPool(const char* name, size_t max_threads, Priority priority = Priority::kNormal)
      : name_(name), max_threads_(max_threads), priority_(priority) {}
  ~ThreadPool();

  // If the system has no thread to give, the task runs on the caller's.
  void Post(std::function<void()> task);

  // Waits until no task is queued or running.
  void Drain();

 private:
  void Work();

  const char* const name_;
  const size_t max_threads_;
  const Priority priority_;

  std::mutex mutex_;
  std::condition_variable posted_;
  std::condition_variable drained_;
  std::deque<std::function<void()>> queue_;
  std::vector<std::thread> threads_;
  size_t running_ = 0;
  bool stopping_ = false;
};

// Lanes keep urgent work from queueing behind long work.
enum class Lane : uint8_t { kFlush, kMerge, kMemory, kCleanup };

// Where the engine's background work runs: the seam for tests that step it by hand.
// Any thread may post, but never while holding a lock that the task takes.
class Executor {
 public:
  virtual ~Executor() = default;
  virtual void Post(Lane lane, std::function<void()> task) = 0;

  // Returns once the tasks posted so far to `lane`, which has one thread, have finished.
  virtual void CatchUp(Lane lane) = 0;

  // Returns once every task has finished, including those that tasks posted to later lanes.
  virtual void Drain() = 0;
};

class ThreadExecutor final : public Executor {
 public:
  explicit ThreadExecutor(size_t merge_threads)
      : lanes_{ThreadPool("varve-flush", 1),
               ThreadPool("varve-merge", merge_threads, ThreadPool::Priority::kBackground),
               ThreadPool("varve-memory", 1), ThreadPool("varve-cleanup", 1)} {}

  void Post(Lane lane, std::function<void()> task) override {
    lanes_[static_cast<size_t>(lane)].Post(std::move(task));
  }

  void CatchUp(Lane lane) override {
    const auto reached = std::make_shared<std::promise<void>>();
    Post(lane, [reached] { reached->set_value(); });
    reached->get_future().wait();
  }

  void Drain() override {
    for (ThreadPool& lane : lanes_) lane.Drain();
  }

 private:
  std::array<ThreadPool, 4> lanes_;
};

}  // namespace varve
