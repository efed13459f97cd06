// Every thread, lock and wait in the engine has one of these types, but for a memtable's shared
// locks, under which nothing waits. The simulator supplies its own, which run one thread at a time
// in an order that a seed decides.
#pragma once

#include <mutex>

#ifdef VARVE_SIMULATION
#include "simulation/threads.h"
#else

#include <pthread.h>
#include <sys/resource.h>

#include <condition_variable>
#include <thread>

namespace varve {

using Mutex = std::mutex;
using Thread = std::thread;

// libstdc++ 12 gave wait() a new symbol version, which alone would keep the addon from loading on
// RHEL 9 and its kin.
class Condition : public std::condition_variable {
 public:
  template <typename IsReady>
  void wait(std::unique_lock<Mutex>& lock, IsReady is_ready) {
    while (!is_ready()) wait(lock);
  }

  void wait(std::unique_lock<Mutex>& lock) {
    pthread_cond_wait(native_handle(), lock.mutex()->native_handle());
  }
};

inline void YieldThread() { std::this_thread::yield(); }

// Names the calling thread for profilers, and has it give way to others by `niceness`.
inline void SetUpThread([[maybe_unused]] const char* name, [[maybe_unused]] int niceness) {
#ifdef __linux__
  pthread_setname_np(pthread_self(), name);
  // On Linux niceness belongs to the thread.
  if (niceness > 0) setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + niceness);
#endif
}

}  // namespace varve

#endif
