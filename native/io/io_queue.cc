#include "io/io_queue.h"

#include <system_error>

namespace varve {

bool IoRequest::Absorb(int64_t result) {
  if (result == -EINTR) return false;
  if (result <= 0 || result % file->alignment() != 0) {
    status = op == Op::kRead ? ReadFailure(*file, result) : WriteFailure(*file, result);
    return true;
  }
  offset += result;
  buffer = buffer.subspan(result);
  status = Status();
  return buffer.empty();
}

Status NewSystemQueue(IoEngine engine, size_t depth, Doorbell* doorbell,
                      std::unique_ptr<IoQueue>* queue) {
  const auto allowed = [&](IoEngine which) { return engine == which || engine == IoEngine::kAuto; };
  std::unique_ptr<IoQueue> made;
  if (allowed(IoEngine::kIoUring)) made = NewUringQueue(depth, doorbell);
  if (!made && allowed(IoEngine::kAio)) made = NewAioQueue(depth, doorbell);
  if (!made && allowed(IoEngine::kThreads)) made = NewThreadQueue(depth, doorbell);
  if (!made) {
    const int error = errno;
    const std::string name = engine == IoEngine::kIoUring ? "io_uring" : "Linux AIO";
    if (error == EMFILE || error == ENFILE) return Status::FromErrno(error, "Setting up", name);
    return {Code::kUnsupported, "The system refuses " + name + ": " +
                                    std::generic_category().message(error) +
                                    ". Set the ioEngine option to 'auto' to fall back."};
  }
  *queue = std::move(made);
  return {};
}

}  // namespace varve
