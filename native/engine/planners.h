#pragma once

#include <set>
#include <string>

#include "base/threads.h"

namespace varve {

// Which policies the threads that share a store have. Any thread may call it.
class Planners {
 public:
  // One thread's entry. The planners must outlive it.
  class Seat {
   public:
    Seat(Planners& planners, std::string policy) : planners_(planners) {
      const std::lock_guard lock(planners_.mutex_);
      entry_ = planners_.policies_.insert(std::move(policy));
    }
    Seat(const Seat&) = delete;
    Seat& operator=(const Seat&) = delete;
    ~Seat() {
      const std::lock_guard lock(planners_.mutex_);
      planners_.policies_.erase(entry_);
    }

   private:
    Planners& planners_;
    std::multiset<std::string>::iterator entry_;
  };

  // The policy whose threads should plan: `wanted` if any thread has it. Otherwise one stands in,
  // and only one, or they would undo each other's edits.
  std::string InCharge(const std::string& wanted) const {
    const std::lock_guard lock(mutex_);
    return policies_.empty() || policies_.contains(wanted) ? wanted : *policies_.begin();
  }

 private:
  mutable Mutex mutex_;
  std::multiset<std::string> policies_;
};

}  // namespace varve
