#include "engine/reader.h"

namespace varve {
namespace {

// Pages grow as a range goes on, so a short range reads little that it will not use.
size_t ReadaheadFor(const ScanRequest& request) {
  constexpr size_t kBytesPerRow = 512;
  return std::min(2 * request.max_bytes, request.max_rows * kBytesPerRow);
}

class PendingGet final : public PendingRead {
 public:
  PendingGet(ReadContext& context, std::shared_ptr<const View> view, ReadPoint point, Bytes key,
             Want want, Reader::Callback done)
      : PendingRead(context, 0),
        view_(std::move(view)),
        point_(point),
        key_(key),
        want_(want),
        done_(std::move(done)) {}

  Status Attempt(BlockLoader& loader) override {
    exists_ = LookUpValue(*view_, point_, key_, want_, loader, &value_);
    return loader.status();
  }

  void Finish(Status status) override {
    done_(std::move(status), exists_ ? std::optional(value_.bytes) : std::nullopt);
  }

 private:
  const std::shared_ptr<const View> view_;
  const ReadPoint point_;
  const std::string key_;
  const Want want_;
  const Reader::Callback done_;
  bool exists_ = false;
  Block value_;
};

class PendingPage final : public PendingRead {
 public:
  PendingPage(ReadContext& context, std::shared_ptr<const View> view, ReadPoint point,
              ScanRequest request, Reader::Callback done)
      : PendingRead(context, ReadaheadFor(request)),
        view_(std::move(view)),
        point_(point),
        request_(std::move(request)),
        done_(std::move(done)) {}

  Status Attempt(BlockLoader& loader) override {
    if (!has_rows_) {
      VARVE_RETURN_IF_ERROR(Scan(*view_, point_, request_, loader, page_));
      has_rows_ = true;
      loader.TakeMisses();  // What ended the page early is for the next one to meet.
    }
    return FillGaps(*view_->values, page_.gaps(), page_.data(), loader);
  }
  void Finish(Status status) override { done_(std::move(status), page_.bytes()); }

 private:
  const std::shared_ptr<const View> view_;
  const ReadPoint point_;
  const ScanRequest request_;
  const Reader::Callback done_;
  Page page_;
  bool has_rows_ = false;
};

}  // namespace

Status Reader::ReadPage(const ScanRequest& request, SnapshotId snapshot, Wait wait, Bytes* page) {
  context_.counters.seeks.Bump();
  const Follower::Lease lease(follower_);
  BlockLoader loader(context_, wait, ReadaheadFor(request));
  VARVE_RETURN_IF_ERROR(Scan(*lease.view(), PointOf(snapshot, lease), request, loader, page_));
  if (!page_.gaps().empty()) {
    const ValueLog& values = *lease.view()->values;
    loader.TakeMisses();  // What ended the page early is for the next one to meet.
    VARVE_RETURN_IF_ERROR(wait == Wait::kYes
                              ? fetcher_.Fill(values, page_.gaps(), page_.data())
                              : FillGaps(values, page_.gaps(), page_.data(), loader));
  }
  *page = page_.bytes();
  return {};
}

Status Reader::StartGet(Bytes key, Want want, SnapshotId snapshot, Callback done) {
  const Follower::Lease lease(follower_);
  return Start(std::make_unique<PendingGet>(context_, lease.view(), PointOf(snapshot, lease), key,
                                            want, std::move(done)));
}

Status Reader::StartPage(ScanRequest request, SnapshotId snapshot, Callback done) {
  const Follower::Lease lease(follower_);
  return Start(std::make_unique<PendingPage>(context_, lease.view(), PointOf(snapshot, lease),
                                             std::move(request), std::move(done)));
}

Status Reader::Start(std::unique_ptr<PendingRead> read) {
  if (!scheduler_) {
    std::unique_ptr<IoQueue> queue;
    VARVE_RETURN_IF_ERROR(core_.directory->NewQueue(core_.options.io_engine, ReadScheduler::kDepth,
                                                    doorbell_, &queue));
    scheduler_.emplace(std::move(queue));
  }
  scheduler_->Add(std::move(read));
  return {};
}

}  // namespace varve
