#pragma once

#include "io/doorbell.h"
#include "io/file_system.h"

namespace varve {

// One transfer. The request, its file and its buffer belong to the queue from Push until
// Poll or Wait returns it.
struct IoRequest {
  enum class Op : uint8_t { kRead, kWrite };

  Op op = Op::kRead;
  File* file = nullptr;
  // A short transfer advances these two; what is left is tried again.
  uint64_t offset = 0;
  MutableBytes buffer;
  Status status;

  // Does the transfer on this thread.
  void Run() {
    status = op == Op::kRead ? file->Read(offset, buffer) : file->Write(offset, AsBytes(buffer));
  }

  // For back ends: accounts for a byte count or negated errno. False if some is left to do.
  bool Absorb(int64_t result);
};

// Keeps many transfers in flight for one thread, which alone may call it. The owner stays within
// the depth that it asked for, and collects every request before destroying the queue.
class IoQueue {
 public:
  virtual ~IoQueue() = default;

  // Never kAuto.
  virtual IoEngine engine() const = 0;

  virtual void Push(IoRequest& request) = 0;

  // Starts everything that was pushed, with one system call where the back end has one.
  virtual void Submit() = 0;

  // A finished request, in no particular order, or null if none has finished yet.
  virtual IoRequest* Poll() = 0;

  // Submits, then waits for a finished request. There must be one to wait for.
  virtual IoRequest& Wait() = 0;
};

// kAuto takes the first that works of io_uring, Linux AIO and threads.
Status NewSystemQueue(IoEngine engine, size_t depth, Doorbell* doorbell,
                      std::unique_ptr<IoQueue>* queue);

// The back ends. Those that can be refused return null and set errno.
std::unique_ptr<IoQueue> NewUringQueue(size_t depth, Doorbell* doorbell);
std::unique_ptr<IoQueue> NewAioQueue(size_t depth, Doorbell* doorbell);
std::unique_ptr<IoQueue> NewThreadQueue(size_t depth, Doorbell* doorbell);

}  // namespace varve
