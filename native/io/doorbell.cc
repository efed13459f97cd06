#include "io/doorbell.h"

#include <fcntl.h>
#include <poll.h>

#ifdef __linux__
#include <sys/eventfd.h>
#endif

namespace varve {

Status Doorbell::Create(std::unique_ptr<Doorbell>* doorbell) {
  auto created = std::make_unique<Doorbell>();
#ifdef __linux__
  created->reader_ = Descriptor(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
#else
  if (int ends[2]; pipe(ends) == 0) {
    for (const int end : ends) {
      fcntl(end, F_SETFD, FD_CLOEXEC);
      fcntl(end, F_SETFL, O_NONBLOCK);
    }
    created->reader_ = Descriptor(ends[0]);
    created->writer_ = Descriptor(ends[1]);
  }
#endif
  if (!created->reader_.valid()) return Status::FromErrno(errno, "Creating", "an event descriptor");
  *doorbell = std::move(created);
  return {};
}

void Doorbell::Ring() const {
  const uint64_t one = 1;
  const int fd = writer_.valid() ? writer_.get() : reader_.get();
  // It can only fail by being full, and then it is ringing already.
  Uninterrupted([&] { return write(fd, &one, sizeof one); });
}

void Doorbell::Clear() const {
  uint64_t rings[64];
  Uninterrupted([&] { return read(reader_.get(), rings, sizeof rings); });
}

void Doorbell::Wait() const {
  pollfd readable{.fd = reader_.get(), .events = POLLIN, .revents = 0};
  Uninterrupted([&] { return poll(&readable, 1, -1); });
  Clear();
}

}  // namespace varve
