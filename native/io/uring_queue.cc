// io_uring through its system calls: liburing would cost users a system package.
#include "io/io_queue.h"

#ifdef __linux__

#include <linux/io_uring.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <atomic>

namespace varve {
namespace {

class UringQueue final : public IoQueue {
 public:
  explicit UringQueue(Doorbell* doorbell) : doorbell_(doorbell) {}

  bool SetUp(size_t depth) {
    ring_ = Descriptor(static_cast<int>(syscall(SYS_io_uring_setup, depth, &params_)));
    if (!ring_.valid()) return false;
    // Linux 5.6 brought this flag together with plain reads and writes.
    if ((params_.features & IORING_FEAT_RW_CUR_POS) == 0) {
      errno = ENOSYS;
      return false;
    }
    const size_t ring_bytes =
        std::max(params_.sq_off.array + params_.sq_entries * sizeof(uint32_t),
                 params_.cq_off.cqes + params_.cq_entries * sizeof(io_uring_cqe));
    if (!Map(IORING_OFF_SQ_RING, ring_bytes, &rings_) ||
        !Map(IORING_OFF_SQES, params_.sq_entries * sizeof(io_uring_sqe), &entries_)) {
      return false;
    }
    for (uint32_t i = 0; i < params_.sq_entries; ++i) At<uint32_t>(params_.sq_off.array)[i] = i;
    if (doorbell_ == nullptr) return true;
    const int event = doorbell_->descriptor();
    return syscall(SYS_io_uring_register, ring_.get(), IORING_REGISTER_EVENTFD, &event, 1) == 0;
  }

  IoEngine engine() const override { return IoEngine::kIoUring; }

  void Push(IoRequest& request) override {
    const uint32_t tail = Shared(params_.sq_off.tail).load(std::memory_order_relaxed);
    io_uring_sqe& entry = EntryAt(tail);
    entry = {};
    entry.opcode = request.op == IoRequest::Op::kRead ? IORING_OP_READ : IORING_OP_WRITE;
    entry.fd = request.file->descriptor();
    entry.off = request.offset;
    entry.addr = reinterpret_cast<uintptr_t>(request.buffer.data());
    entry.len = static_cast<uint32_t>(request.buffer.size());
    entry.user_data = reinterpret_cast<uintptr_t>(&request);
    Shared(params_.sq_off.tail).store(tail + 1, std::memory_order_release);
    ++unsubmitted_;
  }

  void Submit() override {
    while (unsubmitted_ > 0) {
      const auto taken = Enter(unsubmitted_, 0, 0);
      if (taken <= 0) return RunUnsubmitted();
      unsubmitted_ -= static_cast<uint32_t>(taken);
    }
  }

  IoRequest* Poll() override {
    while (true) {
      if (!ran_inline_.empty()) {
        IoRequest* request = ran_inline_.back();
        ran_inline_.pop_back();
        return request;
      }
      const uint32_t head = Shared(params_.cq_off.head).load(std::memory_order_relaxed);
      if (head == Shared(params_.cq_off.tail).load(std::memory_order_acquire)) return nullptr;
      const io_uring_cqe completion =
          At<io_uring_cqe>(params_.cq_off.cqes)[head & (params_.cq_entries - 1)];
      Shared(params_.cq_off.head).store(head + 1, std::memory_order_release);
      IoRequest* request = RequestOf(completion.user_data);
      if (request->Absorb(completion.res)) return request;
      Push(*request);
      Submit();
    }
  }

  IoRequest& Wait() override {
    Submit();
    while (true) {
      if (IoRequest* request = Poll()) return *request;
      Enter(0, 1, IORING_ENTER_GETEVENTS);
    }
  }

 private:
  static IoRequest* RequestOf(uint64_t user_data) { return std::bit_cast<IoRequest*>(user_data); }

  template <typename T>
  T* At(uint32_t offset) const {
    return reinterpret_cast<T*>(rings_.data() + offset);
  }

  std::atomic_ref<uint32_t> Shared(uint32_t offset) const {
    return std::atomic_ref(*At<uint32_t>(offset));
  }

  io_uring_sqe& EntryAt(uint32_t position) const {
    return reinterpret_cast<io_uring_sqe*>(entries_.data())[position & (params_.sq_entries - 1)];
  }

  bool Map(off_t offset, size_t size, Region* region) const {
    void* address =
        mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, ring_.get(), offset);
    if (address != MAP_FAILED) *region = Region::Adopt(address, size);
    return address != MAP_FAILED;
  }

  int64_t Enter(uint32_t submit, uint32_t wait_for, uint32_t flags) const {
    return Uninterrupted([&] {
      return syscall(SYS_io_uring_enter, ring_.get(), submit, wait_for, flags, nullptr, 0);
    });
  }

  // The kernel takes nothing when it is short of memory. Slow answers are better than none.
  void RunUnsubmitted() {
    uint32_t tail = Shared(params_.sq_off.tail).load(std::memory_order_relaxed);
    for (; unsubmitted_ > 0; --unsubmitted_) {
      IoRequest* request = RequestOf(EntryAt(--tail).user_data);
      request->Run();
      ran_inline_.push_back(request);
    }
    Shared(params_.sq_off.tail).store(tail, std::memory_order_release);
    if (doorbell_ != nullptr) doorbell_->Ring();
  }

  Doorbell* const doorbell_;
  io_uring_params params_{};
  Descriptor ring_;
  Region rings_;
  Region entries_;
  uint32_t unsubmitted_ = 0;
  std::vector<IoRequest*> ran_inline_;
};

}  // namespace

std::unique_ptr<IoQueue> NewUringQueue(size_t depth, Doorbell* doorbell) {
  auto queue = std::make_unique<UringQueue>(doorbell);
  return queue->SetUp(depth) ? std::move(queue) : nullptr;
}

}  // namespace varve

#else

std::unique_ptr<varve::IoQueue> varve::NewUringQueue(size_t, Doorbell*) {
  errno = ENOSYS;
  return nullptr;
}

#endif
