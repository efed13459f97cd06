#include "engine/keeper.h"

#include "base/backoff.h"

namespace varve {

uint64_t Keeper::StartDue() {
  uint64_t next_ms = kNever;
  for (Post& post : posts_) {
    if (post.is_scheduled) continue;
    const uint64_t due_ms = std::max(post.duty.NextDue(), post.retry_at_ms.load());
    if (due_ms == kNever || due_ms > host::NowMs()) {
      next_ms = std::min(next_ms, due_ms);
    } else if (!post.is_scheduled.exchange(true)) {
      core_.executor.Post(post.lane, [this, &post] {
        const std::optional<Status> outcome = RunIfDue(post);
        post.is_scheduled = false;
        Report(outcome.value_or(Status()));
      });
    }
  }
  return next_ms;
}

void Keeper::CatchUp() {
  for (Post& post : posts_) {
    if (const std::optional<Status> outcome = RunIfDue(post)) Report(*outcome);
  }
}

Status Keeper::BetweenDuties(const std::function<Status()>& work) {
  std::vector<std::unique_lock<Mutex>> locks;
  locks.reserve(posts_.size());
  for (Post& post : posts_) locks.emplace_back(post.mutex);
  return CatchingOutOfMemory(work);
}

std::optional<Status> Keeper::RunIfDue(Post& post) {
  const std::lock_guard lock(post.mutex);
  bool is_due = true;
  Status status = CatchingOutOfMemory([&] {
    is_due = post.duty.NextDue() <= host::NowMs();
    return is_due ? post.duty.Run(cancelled_) : Status();
  });
  post.backoff_ms = status.ok() ? 0 : NextBackoffMs(post.backoff_ms);
  post.retry_at_ms = status.ok() ? 0 : host::NowMs() + post.backoff_ms;
  return is_due ? std::optional(std::move(status)) : std::nullopt;
}

void Keeper::Report(const Status& outcome) {
  UnlessOutOfMemory([&] {
    (void)core_.timeline->Update([&](StoreView& next) {
      View& view = next.Edit(kDefaultKeyspace);
      if (!outcome.ok()) view.AddReport({.kind = JobReport::Kind::kDuty, .status = outcome});
      return Status();
    });
  });
}

}  // namespace varve
