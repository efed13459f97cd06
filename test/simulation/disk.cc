#include "simulation/disk.h"

#include <cerrno>

#include "base/hash.h"
#include "simulation/scheduler.h"

namespace varve::simulation {
namespace {

constexpr uint64_t kMaxCallUs = 200;

}  // namespace

int64_t Disk::Perform(const Action& action, const std::string& file,
                      const std::function<int64_t(int)>& effect) {
  Scheduler& scheduler = Scheduler::Get();
  scheduler.Yield();
  const int error = ErrorFor(action);
  calls_.push_back({&action, file, error});
  const int64_t result = effect(error);
  if (action.mutates) {
    ++mutations_;
    if (takes_images) images.push_back(Fork());
  }
  scheduler.Note(HashKey(action.name + file) + result);
  scheduler.Elapse(scheduler.random().Below(kMaxCallUs));
  scheduler.Yield();
  return result;
}

int Disk::ErrorFor(const Action& action) const {
  if (!fault || calls_.size() < fault->at) return 0;
  if (std::count(action.errors.begin(), action.errors.end(), fault->error) == 0) return 0;
  if (calls_.size() == fault->at) return fault->error;
  const bool is_alike = fault->error != EIO || action.mutates == calls_[fault->at].action->mutates;
  return fault->lasts && is_alike ? fault->error : 0;
}

std::shared_ptr<Disk> Disk::Fork() const {
  auto fork = std::make_shared<Disk>();
  for (const auto& [path, folder] : folders) fork->folders.emplace(path, folder.Fork());
  return fork;
}

void Disk::CutPower() {
  // The extremes find a missing sync; the rest, a missing order between two.
  static const std::vector<uint64_t> kPercents{0, 10, 50, 50, 90, 100};
  Random& random = Scheduler::Get().random();
  const PowerCut cut{random, random.Pick(kPercents), random.Pick(kPercents), random.OneIn(4)};
  std::erase_if(folders, [&](const auto& item) {
    return !item.second.has_durable_name && !random.Percent(cut.name_percent);
  });
  for (auto& [path, folder] : folders) {
    folder.has_durable_name = true;
    folder.LosePower(cut);
  }
}

std::vector<std::shared_ptr<Disk>>& MountedDisks() {
  static auto* const disks = new std::vector<std::shared_ptr<Disk>>();
  return *disks;
}

}  // namespace varve::simulation
