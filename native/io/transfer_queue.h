#pragma once

#include "io/io_queue.h"

namespace varve {

// A buffer for large sequential I/O, with the request that may be filling or draining it.
struct Transfer : IoRequest {
  Region memory;
  bool in_flight = false;
};

// Lets one job's readers and writers share an IoQueue while each waits for its own transfers.
// One thread at a time. Owners finish their transfers before destroying them.
class TransferQueue {
 public:
  static constexpr size_t kDepth = 32;

  // `queue` has room for kDepth requests.
  explicit TransferQueue(std::unique_ptr<IoQueue> queue) : queue_(std::move(queue)) {}

  static Status Create(Directory& directory, IoEngine engine,
                       std::unique_ptr<TransferQueue>* queue) {
    std::unique_ptr<IoQueue> io;
    VARVE_RETURN_IF_ERROR(directory.NewQueue(engine, kDepth, nullptr, &io));
    *queue = std::make_unique<TransferQueue>(std::move(io));
    return {};
  }

  IoEngine engine() const { return queue_->engine(); }

  // Starts moving the first `size` bytes of the transfer's memory. `file` must stay open.
  void Start(Transfer& transfer, IoRequest::Op op, File& file, uint64_t offset, size_t size) {
    if (in_flight_ == kDepth) FinishOne();
    transfer.op = op;
    transfer.file = &file;
    transfer.offset = offset;
    transfer.buffer = {transfer.memory.data(), size};
    transfer.in_flight = true;
    ++in_flight_;
    queue_->Push(transfer);
    queue_->Submit();
  }

  // Waits for the transfer if it is in flight, and gives the outcome of its last use.
  Status Finish(Transfer& transfer) {
    while (transfer.in_flight) FinishOne();
    return transfer.status;
  }

 private:
  void FinishOne() {
    static_cast<Transfer&>(queue_->Wait()).in_flight = false;
    --in_flight_;
  }

  std::unique_ptr<IoQueue> queue_;
  size_t in_flight_ = 0;
};

}  // namespace varve
