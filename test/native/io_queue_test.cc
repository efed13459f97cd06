#include "io/io_queue.h"

#include <gtest/gtest.h>

#include "support.h"

namespace varve::support {
namespace {

class IoQueueTest : public testing::TestWithParam<std::tuple<IoEngine, Caching>> {
 protected:
  static constexpr size_t kDepth = 8;

  void SetUp() override {
    const auto [engine, caching] = GetParam();
    Must(Doorbell::Create(&doorbell_));
    Status status = scratch_.directory().NewQueue(engine, kDepth, doorbell_.get(), &queue_);
    if (status.ok()) status = scratch_.directory().Create("data", caching, &writable_);
    if (status.code() == Code::kUnsupported) GTEST_SKIP() << status.message();
    Must(status);
    Must(scratch_.directory().Open("data", caching, &readable_));
    ASSERT_EQ(queue_->engine(), engine);
  }

  IoRequest Request(IoRequest::Op op, size_t page, size_t pages = 1) {
    File* file = (op == IoRequest::Op::kRead ? readable_ : writable_).get();
    return {
        op, file, page * kPageBytes, {memory_.data() + page * kPageBytes, pages * kPageBytes}, {}};
  }

  // Moves every page of memory, out of order, through a queue that stays full.
  void TransferAll(IoRequest::Op op) {
    std::vector<IoRequest> requests(memory_.size() / kPageBytes);
    std::set<IoRequest*> finished;
    for (size_t pushed = 0; finished.size() < requests.size();) {
      for (; pushed < std::min(finished.size() + kDepth, requests.size()); ++pushed) {
        queue_->Push(requests[pushed] = Request(op, pushed * 37 % requests.size()));
      }
      IoRequest& request = queue_->Wait();
      Must(request.status);
      ASSERT_TRUE(finished.insert(&request).second);
    }
    EXPECT_EQ(queue_->Poll(), nullptr);
  }

  Scratch scratch_;
  Region memory_ = Region::Anonymous(100 * kPageBytes);
  std::unique_ptr<File> writable_;
  std::unique_ptr<File> readable_;
  std::unique_ptr<Doorbell> doorbell_;
  std::unique_ptr<IoQueue> queue_;
};

TEST_P(IoQueueTest, WritesAndReadsAtFullDepth) {
  const std::string data = Random(1).Text(memory_.size());
  StoreBytes(memory_.data(), data);
  TransferAll(IoRequest::Op::kWrite);
  EXPECT_TRUE(scratch_.Read("data") == data);
  std::memset(memory_.data(), 0, memory_.size());
  TransferAll(IoRequest::Op::kRead);
  EXPECT_TRUE(Bytes(memory_.data(), memory_.size()) == data);
}

TEST_P(IoQueueTest, RingsWhenThereIsSomethingToPoll) {
  scratch_.Write("data", std::string(kPageBytes, 'x'));
  IoRequest request = Request(IoRequest::Op::kRead, 0);
  queue_->Push(request);
  queue_->Submit();
  doorbell_->Wait();
  ASSERT_EQ(queue_->Poll(), &request);
  EXPECT_EQ(memory_.data()[kPageBytes - 1], 'x');
}

TEST_P(IoQueueTest, ReportsShortFilesAndKernelErrors) {
  scratch_.Write("data", std::string(kPageBytes, 'x'));
  IoRequest past_end = Request(IoRequest::Op::kRead, 0, 2);
  queue_->Push(past_end);
  EXPECT_EQ(queue_->Wait().status.code(), Code::kCorruption);

  IoRequest not_writable = Request(IoRequest::Op::kWrite, 0);
  not_writable.file = readable_.get();
  queue_->Push(not_writable);
  EXPECT_EQ(queue_->Wait().status.code(), Code::kIo);
}

std::string QueueCaseName(const testing::TestParamInfo<IoQueueTest::ParamType>& info) {
  const auto [engine, caching] = info.param;
  const char* const engines[] = {"Auto", "Uring", "Aio", "Threads"};
  return std::string(engines[static_cast<size_t>(engine)]) +
         (caching == Caching::kDirect ? "Direct" : "Buffered");
}

INSTANTIATE_TEST_SUITE_P(, IoQueueTest,
                         testing::Combine(testing::Values(IoEngine::kIoUring, IoEngine::kAio,
                                                          IoEngine::kThreads),
                                          testing::Values(Caching::kBuffered, Caching::kDirect)),
                         QueueCaseName);

}  // namespace
}  // namespace varve::support
