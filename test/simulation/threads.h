// Stands in for base/threads.h: as much of the standard's threads as the engine uses, on fibers.
#pragma once

#include <chrono>
#include <mutex>
#include <utility>

#include "simulation/scheduler.h"

namespace varve {

class Mutex {
 public:
  void lock() {
    while (!try_lock()) simulation::Scheduler::Get().Sleep(this);
  }

  bool try_lock() {
    simulation::Scheduler::Get().Preempt();
    return !std::exchange(held_, true);
  }

  void unlock() {
    Release();
    simulation::Scheduler::Get().Preempt();
  }

 private:
  friend class Condition;

  void Release() {
    held_ = false;
    simulation::Scheduler::Get().WakeAll(this);
  }

  bool held_ = false;
};

class Condition {
 public:
  void notify_one() { simulation::Scheduler::Get().WakeOne(this); }
  void notify_all() { simulation::Scheduler::Get().WakeAll(this); }

  void wait(std::unique_lock<Mutex>& lock) { WaitUntil(*lock.mutex(), simulation::kNever); }

  template <typename Ready>
  void wait(std::unique_lock<Mutex>& lock, Ready ready) {
    while (!ready()) wait(lock);
  }

  template <typename Ready>
  bool wait_for(std::unique_lock<Mutex>& lock, std::chrono::microseconds timeout, Ready ready) {
    const simulation::Scheduler& scheduler = simulation::Scheduler::Get();
    const uint64_t deadline_us = scheduler.now_us() + timeout.count();
    while (!ready() && scheduler.now_us() < deadline_us) WaitUntil(*lock.mutex(), deadline_us);
    return ready();
  }

 private:
  void WaitUntil(Mutex& mutex, uint64_t deadline_us) {
    mutex.Release();
    simulation::Scheduler::Get().Sleep(this, deadline_us);
    mutex.lock();
  }
};

class Thread {
 public:
  explicit Thread(std::function<void()> body)
      : fiber_(simulation::Scheduler::Get().Spawn(std::move(body))) {}

  void join() {
    while (!fiber_->finished) simulation::Scheduler::Get().Sleep(fiber_.get());
  }

 private:
  std::shared_ptr<simulation::Fiber> fiber_;
};

inline void YieldThread() { simulation::Scheduler::Get().Yield(); }
inline void SetUpThread(const char*, int) {}

}  // namespace varve
