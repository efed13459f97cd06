// Linux AIO. It is asynchronous only for direct files, so the others are handed to threads.
#include "io/io_queue.h"

#ifdef __linux__

#include <linux/aio_abi.h>
#include <sys/syscall.h>

#include <ctime>

namespace varve {
namespace {

class AioQueue final : public IoQueue {
 public:
  AioQueue() = default;
  AioQueue(const AioQueue&) = delete;
  AioQueue& operator=(const AioQueue&) = delete;
  ~AioQueue() override {
    if (context_ != 0) syscall(SYS_io_destroy, context_);
  }

  bool SetUp(size_t depth, Doorbell* doorbell) {
    // Wait() needs one thing to sleep on for both kinds of file.
    if (doorbell == nullptr && !Doorbell::Create(&own_doorbell_).ok()) return false;
    doorbell_ = doorbell != nullptr ? doorbell : own_doorbell_.get();
    threads_ = NewThreadQueue(depth, doorbell_);
    events_.resize(depth);
    return syscall(SYS_io_setup, depth, &context_) == 0;
  }

  IoEngine engine() const override { return IoEngine::kAio; }

  void Push(IoRequest& request) override {
    if (request.file->alignment() == 1) return threads_->Push(request);
    iocb& block = unsubmitted_.emplace_back();
    block.aio_data = reinterpret_cast<uintptr_t>(&request);
    block.aio_lio_opcode = request.op == IoRequest::Op::kRead ? IOCB_CMD_PREAD : IOCB_CMD_PWRITE;
    block.aio_fildes = request.file->descriptor();
    block.aio_buf = reinterpret_cast<uintptr_t>(request.buffer.data());
    block.aio_nbytes = request.buffer.size();
    block.aio_offset = static_cast<int64_t>(request.offset);
    block.aio_flags = IOCB_FLAG_RESFD;
    block.aio_resfd = doorbell_->descriptor();
  }

  void Submit() override {
    std::vector<iocb*> blocks;
    blocks.reserve(unsubmitted_.size());
    for (iocb& block : unsubmitted_) blocks.push_back(&block);
    for (std::span rest(blocks); !rest.empty();) {
      const auto taken = syscall(SYS_io_submit, context_, rest.size(), rest.data());
      if (taken > 0) {
        in_kernel_ += taken;
      } else {
        // A plain call either succeeds or says what is wrong with the request.
        threads_->Push(*RequestOf(rest.front()->aio_data));
      }
      rest = rest.subspan(taken > 0 ? taken : 1);
    }
    unsubmitted_.clear();
  }

  IoRequest* Poll() override {
    while (!unread_.empty() || FetchEvents()) {
      const io_event event = unread_.front();
      unread_ = unread_.subspan(1);
      IoRequest* request = RequestOf(event.data);
      if (request->Absorb(event.res)) return request;
      Push(*request);
      Submit();
    }
    return threads_->Poll();
  }

  IoRequest& Wait() override {
    Submit();
    bool took_a_ring = false;
    IoRequest* request = Poll();
    for (; request == nullptr; request = Poll()) {
      doorbell_->Wait();
      took_a_ring = true;
    }
    // The ring may have been meant for the doorbell's owner.
    if (took_a_ring && !own_doorbell_) doorbell_->Ring();
    return *request;
  }

 private:
  static IoRequest* RequestOf(uint64_t data) { return std::bit_cast<IoRequest*>(data); }

  bool FetchEvents() {
    if (in_kernel_ == 0) return false;
    timespec no_wait{};
    const auto count = Uninterrupted([&] {
      return syscall(SYS_io_getevents, context_, 0, events_.size(), events_.data(), &no_wait);
    });
    if (count <= 0) return false;
    in_kernel_ -= count;
    unread_ = std::span(events_).first(count);
    return true;
  }

  aio_context_t context_ = 0;
  std::unique_ptr<Doorbell> own_doorbell_;
  Doorbell* doorbell_ = nullptr;
  std::unique_ptr<IoQueue> threads_;
  std::vector<iocb> unsubmitted_;
  std::vector<io_event> events_;
  std::span<io_event> unread_;
  size_t in_kernel_ = 0;
};

}  // namespace

std::unique_ptr<IoQueue> NewAioQueue(size_t depth, Doorbell* doorbell) {
  auto queue = std::make_unique<AioQueue>();
  return queue->SetUp(depth, doorbell) ? std::move(queue) : nullptr;
}

}  // namespace varve

#else

std::unique_ptr<varve::IoQueue> varve::NewAioQueue(size_t, Doorbell*) {
  errno = ENOSYS;
  return nullptr;
}

#endif
