#pragma once

#include <memory>

#include "base/status.h"
#include "io/descriptor.h"

namespace varve {

// A descriptor that becomes readable when rung, by any thread or by the kernel. It is an eventfd
// on Linux and a pipe elsewhere. Rings before a Clear() count as one.
class Doorbell {
 public:
  static Status Create(std::unique_ptr<Doorbell>* doorbell);

  int descriptor() const { return reader_.get(); }

  void Ring() const;

  // Call before looking for what rang, so that no later ring is missed.
  void Clear() const;

  // Waits for a ring and clears it.
  void Wait() const;

 private:
  Descriptor reader_;
  Descriptor writer_;  // Only for a pipe.
};

}  // namespace varve
