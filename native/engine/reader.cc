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
  PendingGet(ReadContext& context, std::shared_ptr<const View> view, Seq seq, Bytes key,
             Reader::Callback done)
      : PendingRead(context, 0),
        view_(std::move(view)),
        seq_(seq),
        key_(key),
        done_(std::move(done)) {}

  Status Attempt(BlockLoader& loader) override {
    exists_ = Lookup(*view_, seq_, HashedKey(key_), loader, &found_);
    return loader.status();
  }

  void Finish(Status status) override {
    done_(std::move(status), exists_ ? std::optional(found_.entry.payload) : std::nullopt);
  }

 private:
  const std::shared_ptr<const View> view_;
  const Seq seq_;
  const std::string key_;
  const Reader::Callback done_;
  bool exists_ = false;
  FoundEntry found_;
};

class PendingPage final : public PendingRead {
 public:
  PendingPage(ReadContext& context, std::shared_ptr<const View> view, Seq seq, ScanRequest request,
              Reader::Callback done)
      : PendingRead(context, ReadaheadFor(request)),
        view_(std::move(view)),
        seq_(seq),
        request_(std::move(request)),
        done_(std::move(done)) {}

  Status Attempt(BlockLoader& loader) override {
    return Scan(*view_, seq_, request_, loader, page_);
  }
  void Finish(Status status) override { done_(std::move(status), page_.bytes()); }

 private:
  const std::shared_ptr<const View> view_;
  const Seq seq_;
  const ScanRequest request_;
  const Reader::Callback done_;
  Page page_;
};

}  // namespace

Status Reader::ReadPage(const ScanRequest& request, Seq snapshot, Wait wait, Bytes* page) {
  context_.counters.seeks.Bump();
  const Follower::Lease lease(follower_);
  BlockLoader loader(context_, wait, ReadaheadFor(request));
  VARVE_RETURN_IF_ERROR(Scan(*lease.view(), SeqOf(snapshot, lease), request, loader, page_));
  *page = page_.bytes();
  return {};
}

Status Reader::StartGet(Bytes key, Seq snapshot, Callback done) {
  const Follower::Lease lease(follower_);
  return Start(std::make_unique<PendingGet>(context_, lease.view(), SeqOf(snapshot, lease), key,
                                            std::move(done)));
}

Status Reader::StartPage(ScanRequest request, Seq snapshot, Callback done) {
  const Follower::Lease lease(follower_);
  return Start(std::make_unique<PendingPage>(context_, lease.view(), SeqOf(snapshot, lease),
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
