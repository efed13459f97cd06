#pragma once

#include "engine/core.h"
#include "engine/lookup.h"
#include "engine/read_scheduler.h"
#include "engine/scan.h"

namespace varve {

// One thread's way of reading a store. For that thread alone, and it must not outlive the core.
// Destroying it finishes its pending reads and releases its snapshots.
class Reader {
 public:
  // In place of a snapshot: whatever is visible now.
  static constexpr SnapshotId kLatest = ~SnapshotId{0};

  // Receives the outcome of a read that waited: a value or a page, or nothing for a missing key.
  // The bytes are valid during the call.
  using Callback = std::function<void(Status, std::optional<Bytes>)>;

  // `doorbell`, if any, rings when Pump has work, and at each new view. It must outlive the reader.
  Reader(Core& core, Doorbell* doorbell)
      : core_(core),
        doorbell_(doorbell),
        context_(*core.tables),
        follower_(*core.timeline, context_.counters, doorbell),
        fetcher_(core, context_) {}

  SnapshotId TakeSnapshot() { return follower_.TakeSnapshot(); }
  void ReleaseSnapshot(SnapshotId id) { follower_.ReleaseSnapshot(id); }
  ReadPoint PointOf(SnapshotId id) const { return follower_.PointOf(id); }

  // Calls `use` with the value of `key`, if it has one. With Wait::kNo it fails with kWouldBlock
  // unless the answer is known to be in memory.
  template <typename Use>
  Status Get(Bytes key, Want want, SnapshotId snapshot, Wait wait, Use use) {
    context_.counters.gets.Bump();
    const Follower::Lease lease(follower_);
    BlockLoader loader(context_, wait);
    Block value;
    if (LookUpValue(*lease.view(), PointOf(snapshot, lease), key, want, loader, &value))
      use(value.bytes);
    return loader.status();
  }

  // `page` is valid until the next call. Waits like Get.
  Status ReadPage(const ScanRequest& request, SnapshotId snapshot, Wait wait, Bytes* page);

  // These two take over a read that would have blocked. It sees the store as it is now, and needs
  // its snapshot no longer. On success `done` is called once, here or from a later Pump.
  Status StartGet(Bytes key, Want want, SnapshotId snapshot, Callback done);
  Status StartPage(ScanRequest request, SnapshotId snapshot, Callback done);

  // Moves pending reads along. Never waits.
  void Pump() {
    if (scheduler_) scheduler_->Pump();
  }

  // Waits until every pending read has finished.
  void Drain() {
    if (scheduler_) scheduler_->Drain();
  }

 private:
  ReadPoint PointOf(SnapshotId snapshot, const Follower::Lease& lease) const {
    return snapshot == kLatest ? ReadPoint{lease.latest_seq()} : PointOf(snapshot);
  }

  Status Start(std::unique_ptr<PendingRead> read);

  Core& core_;
  Doorbell* const doorbell_;
  ReadContext context_;
  Follower follower_;
  ValueFetcher fetcher_;
  Page page_;
  std::optional<ReadScheduler> scheduler_;
};

}  // namespace varve
