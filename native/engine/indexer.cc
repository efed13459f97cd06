#include "engine/indexer.h"

#include <algorithm>
#include <cmath>

#include "engine/core.h"
#include "index/index_file.h"
#include "index/shard_builder.h"
#include "table/block_stream.h"

namespace varve {
namespace {

// Indexing an entry costs a background thread about a sixth of what it saves one get.
constexpr double kEntriesPerGet = 16;
// Copying a pointer costs this share of reading its entry.
constexpr double kCostOfKeeping = 1.0 / 8;
// What has left slices out once will most likely do so again.
constexpr double kCostOfRetrying = 64;
// A zone gives way to one that is read this many times as densely, and is let go at this fraction
// of the heat that earns a shard. Less would have noise move shards about.
constexpr double kHysteresis = 4;

// The share of the entries that 'hot' covers at most, and how many zones it chooses among.
constexpr double kHotShare = 0.3;
constexpr uint64_t kHotZones = 32;

// Enough for a shard to have huge pages, and few enough to build in a few dozen milliseconds.
constexpr uint64_t kMaxZoneEntries = 400'000;
constexpr uint64_t kMinZoneEntries = 256;
constexpr uint64_t kZonesInBudget = 24;
// A zone may have this many times the entries that are aimed for.
constexpr uint64_t kZoneSlack = 2;

constexpr size_t kSamplesPerRun = 64;
constexpr size_t kMaxSampleBytes = 1024;
constexpr uint32_t kMaxStride = 511;

// A larger file is loaded after the store has opened.
constexpr uint64_t kLoadedAtOpenBytes = 32 * kMiB;

uint64_t HashOf(std::span<const Slice* const> slices, const KeyRange& range) {
  std::string sources;
  for (const Slice* slice : slices) {
    Append(sources, slice->table->fingerprint());
    AppendRange(sources, slice->range.Intersect(range));
  }
  return HashKey(sources);
}

// In entries read. 0 if the zone's shard knows them all.
double CostOfIndexing(std::span<const Slice* const> slices, const Zone& zone) {
  double unknown = 0;
  for (const Slice* slice : slices) {
    if (!zone.shard || !zone.shard->SourceFor(*slice))
      unknown += static_cast<double>(slice->AmountsIn(zone.range.view()).entries + 1);
  }
  return unknown == 0 ? 0 : unknown + kCostOfKeeping * static_cast<double>(zone.entries);
}

}  // namespace

void Indexer::Start() {
  if (mode_ != IndexMode::kAll) return;
  BecomeBusy();
  std::unique_ptr<File> opened;
  uint64_t size = 0;
  if (OpenWithSize(*core_.directory, IndexName(keyspace_), &opened, &size).ok()) {
    core_.executor.Post(Lane::kIndex, [this, file = std::shared_ptr(std::move(opened))] {
      const std::lock_guard lock(work_mutex_);
      UnlessOutOfMemory([&] { Load(*file); });
    });
    if (size <= kLoadedAtOpenBytes) core_.executor.CatchUp(Lane::kIndex);
  }
  follows_tree_ = true;
  Schedule();
}

void Indexer::Load(const File& file) {
  if (cancelled_) return;
  budget_ = share();
  core_.tables->blocks().Lend(core_.lent_to_indexes.value() + budget_);
  zones_ = Zones(LoadShards(file, core_.tables->store_id(), budget_, core_.index_bytes));
  Publish();
  saved_changes_ = changes_;
}

void Indexer::NoteTree() {
  if (follows_tree_) Schedule();
}

uint32_t Indexer::NoteGets(std::optional<Bytes> key, uint32_t count) {
  if (mode_ == IndexMode::kOff) return ~uint32_t{0};
  if (!key) return stride_;
  std::unique_lock lock(samples_mutex_);
  if (samples_.size() < kSamplesPerRun)
    samples_.push_back({std::string(key->substr(0, kMaxSampleBytes)), count});
  const bool is_due = samples_.size() == kSamplesPerRun;
  lock.unlock();
  if (is_due) Schedule();
  return stride_;
}

// The others have to make room.
void Indexer::BecomeBusy() {
  if (was_scheduled_.exchange(true)) return;
  ++core_.busy_indexers;
  for (Keyspace* other : core_.keyspaces()) {
    if (other->id != keyspace_ && other->indexer.was_scheduled_) other->indexer.Schedule();
  }
}

size_t Indexer::share() const {
  return core_.options.cache_bytes() / 2 / std::max<size_t>(1, core_.busy_indexers);
}

void Indexer::Schedule() {
  if (cancelled_) return;
  BecomeBusy();
  if (is_scheduled_.exchange(true)) return;
  const Status posted = CatchingOutOfMemory([this] {
    core_.executor.Post(Lane::kIndex, [this] {
      const std::lock_guard lock(work_mutex_);
      is_scheduled_ = false;
      UnlessOutOfMemory([this] { Run(); });
      SettleLoan();
    });
    return Status();
  });
  if (!posted.ok()) is_scheduled_ = false;
}

void Indexer::CatchUp() {
  if (was_scheduled_) core_.executor.CatchUp(Lane::kIndex);
}

void Indexer::Close() {
  const std::shared_ptr<const View> view = core_.timeline->view(keyspace_);
  // The file would have keys, as the bounds of its shards.
  if (mode_ != IndexMode::kAll || !view || view->charter->erasure) return;
  const std::lock_guard lock(work_mutex_);
  follows_tree_ = cancelled_ = false;
  Run();
  cancelled_ = true;
  if (changes_ == saved_changes_) return;
  if (!SaveShards(*core_.directory, IndexName(keyspace_), core_.tables->store_id(), zones_.shards())
           .ok())
    (void)core_.directory->Remove(IndexName(keyspace_));
}

void Indexer::Discard() {
  cancelled_ = true;
  const std::lock_guard lock(work_mutex_);
  zones_ = Zones();
  SettleLoan();
  if (was_scheduled_.exchange(false)) --core_.busy_indexers;
}

void Indexer::Run() {
  if (cancelled_) return;
  const uint64_t changes_before = changes_;
  if (const std::shared_ptr<const Tree> tree = core_.timeline->view(keyspace_)->tree;
      tree != fitted_tree_.lock() || budget_ != share()) {
    budget_ = share();
    Fit(*tree);
    fitted_tree_ = tree;
  }
  TakeSamples();

  for (Zone* zone : zones_.HottestFirst()) {
    if (!cancelled_) Tend(*zone);
  }
  // Readers are asked less and less while their samples change nothing. An odd stride is unlikely
  // to fall in step with them.
  stride_ = changes_ == changes_before ? std::min(2 * stride_ + 1, kMaxStride) : (stride_ / 4) | 1;
}

void Indexer::Fit(const Tree& tree) {
  tree_entries_ = 0;
  tree.ForEachSlice([this](const Slice& slice) { tree_entries_ += slice.amounts.entries; });
  uint64_t entries = budget_ / kZonesInBudget / kShardBytesPerEntry;
  if (mode_ == IndexMode::kHot) entries = std::min(entries, tree_entries_ / kHotZones);
  zone_entries_ = std::clamp(entries, kMinZoneEntries, kMaxZoneEntries);

  // Summaries have to stay in memory, so they come first.
  const size_t cache_bytes = core_.options.cache_bytes();
  const size_t left =
      cache_bytes - std::min<size_t>(cache_bytes, core_.tables->summary_bytes().value());
  room_ = std::min<size_t>(budget_, left);
  room_ -= std::min<size_t>(room_, kZoneSlack * zone_entries_ * kBuildingBytesPerEntry);

  const size_t shards_before = zones_.shards().size();
  zones_.Fit(tree, zone_entries_);
  size_t bytes = 0;
  for (Zone* zone : zones_.HottestFirst()) {
    if (!zone->shard) continue;
    bytes += zone->shard->memory_bytes();
    if (bytes > room_) zone->Uncover();
  }
  if (zones_.shards().size() != shards_before) Publish();
}

void Indexer::TakeSamples() {
  std::vector<Sample> samples;
  {
    const std::lock_guard lock(samples_mutex_);
    samples.swap(samples_);
  }
  double gets = 0;
  for (const Sample& sample : samples) gets += sample.count;
  // Heat lasts just long enough for uniform reads to earn an index that fits.
  const auto coverable =
      static_cast<double>(std::min<uint64_t>(tree_entries_, room_ / kShardBytesPerEntry));
  const double decay = std::exp2(-gets / (1 + kHysteresis * coverable / kEntriesPerGet));
  for (Zone& zone : zones_.list()) zone.heat *= decay;
  for (const Sample& sample : samples) {
    Zone& zone = zones_.Of(sample.key);
    zone.heat += sample.count;
    zone.owed += sample.count;
  }
}

// As with renting skis: a shard is built once its gets would have paid for it.
void Indexer::Tend(Zone& zone) {
  const bool is_by_heat = mode_ != IndexMode::kAll;
  const double worth = zone.density() * kEntriesPerGet;
  if (is_by_heat && !zone.shard && worth < 1) return;

  const std::shared_ptr<const Tree> tree = core_.timeline->view(keyspace_)->tree;
  std::vector<const Slice*> slices = tree->SlicesIn(zone.range.view());
  const auto is_known = [&](const Slice* slice) {
    return zone.shard->SourceFor(*slice).has_value();
  };
  const bool is_too_deep = slices.size() > Shard::kMaxSources;
  if (zone.shard && (is_too_deep || (is_by_heat && worth * kHysteresis < 1) ||
                     std::ranges::none_of(slices, is_known))) {
    zone.Uncover();
    Publish();
  }
  if (is_too_deep || (is_by_heat && !zone.shard && worth < 1)) return;
  // Elsewhere a get costs far more than the index saves, and the cache has better use for memory.
  if (needs_resident_tables()) {
    std::erase_if(slices, [](const Slice* slice) { return !slice->table->is_read_in_place(); });
  }
  const double cost = CostOfIndexing(slices, zone);
  if (cost == 0) zone.owed = 0;
  const uint64_t hash = HashOf(slices, zone.range);
  const bool has_failed = hash == zone.failed;
  const bool is_due = is_by_heat
                          ? zone.owed * kEntriesPerGet >= cost * (has_failed ? kCostOfRetrying : 1)
                          : !has_failed;
  if (cost == 0 || !is_due || !MakeRoom(zone)) return;

  std::shared_ptr<const Shard> shard = Build(zone, slices);
  if (cancelled_) return;
  if (shard) {
    zone.shard = std::move(shard);
    Publish();
  }
  zone.failed = CostOfIndexing(slices, zone) == 0 ? 0 : hash;
  zone.owed = 0;
}

std::shared_ptr<const Shard> Indexer::Build(const Zone& zone,
                                            std::span<const Slice* const> slices) {
  constexpr size_t kMaxBufferBytes = 512 * kKiB;
  const size_t share =
      AlignDown(core_.options.job_bytes() / SequentialReader::kBuffers, kPageBytes);
  const size_t max_entries = kZoneSlack * zone_entries_;
  core_.tables->blocks().Lend(core_.index_bytes.value() + max_entries * kBuildingBytesPerEntry);
  std::shared_ptr<const Shard> shard;
  (void)core_.WithTransferQueue([&](TransferQueue& queue) {
    return CatchingOutOfMemory([&] {
      Status status;
      BlockStream stream(*core_.tables, queue, std::clamp(share, kPageBytes, kMaxBufferBytes),
                         status);
      shard = BuildShard({zone.range, slices, zone.shard.get(), max_entries, stream,
                          core_.index_read_bytes, core_.index_bytes, cancelled_});
      return status;
    });
  });
  return shard;
}

// Takes the shards of much colder zones if that is what it takes, and only if it is enough.
bool Indexer::MakeRoom(const Zone& zone) {
  size_t bytes = AlignUp(zone.entries * kShardBytesPerEntry, kPageBytes) + kPageBytes;
  if (bytes > room_) return false;
  uint64_t entries = zone.entries;
  std::vector<Zone*> others;
  for (Zone& other : zones_.list()) {
    if (!other.shard || &other == &zone) continue;
    others.push_back(&other);
    bytes += other.shard->memory_bytes();
    entries += other.entries;
  }
  std::ranges::stable_sort(others, std::less(), &Zone::density);

  const auto fits = [&] {
    const bool is_too_wide =
        mode_ == IndexMode::kHot && entries > zone.entries &&
        static_cast<double>(entries) > kHotShare * static_cast<double>(tree_entries_);
    return bytes <= room_ && !is_too_wide;
  };
  size_t taken = 0;
  for (; !fits(); ++taken) {
    const Zone& coldest = *others[taken];
    if (coldest.density() * kHysteresis >= zone.density()) return false;
    bytes -= coldest.shard->memory_bytes();
    entries -= coldest.entries;
  }
  for (Zone* other : std::span(others).first(taken)) other->Uncover();
  if (taken > 0) Publish();
  return true;
}

void Indexer::Publish() {
  ++changes_;
  core_.timeline->SetIndex(keyspace_, zones_.shards());
}

// Gives the cache back what the shards do not need.
void Indexer::SettleLoan() {
  size_t bytes = 0;
  for (const Zone& zone : zones_.list()) bytes += zone.shard ? zone.shard->memory_bytes() : 0;
  core_.lent_to_indexes.Add(bytes - std::exchange(lent_bytes_, bytes));
  core_.tables->blocks().Lend(core_.lent_to_indexes.value());
}

}  // namespace varve
