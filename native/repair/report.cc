#include "repair/report.h"

namespace varve {

void RepairReport::AddSuspect(const std::string& keyspace, std::span<const KeyRange> ranges) {
  std::vector<KeyRange>& joined = suspect[keyspace];
  std::vector<KeyRange> all = std::exchange(joined, {});
  std::copy_if(ranges.begin(), ranges.end(), std::back_inserter(all),
               [](const KeyRange& range) { return !range.empty(); });
  std::sort(all.begin(), all.end(),
            [](const KeyRange& a, const KeyRange& b) { return a.lower < b.lower; });
  for (KeyRange& range : all) {
    if (joined.empty() || (!joined.back().upper.empty() && joined.back().upper < range.lower)) {
      joined.push_back(std::move(range));
    } else {
      joined.back() = joined.back().Hull(range);
    }
  }
}

void RepairReport::Include(const RepairReport& earlier) {
  problems.insert(problems.begin(), earlier.problems.begin(), earlier.problems.end());
  lost_writes.insert(lost_writes.begin(), earlier.lost_writes.begin(), earlier.lost_writes.end());
  for (const auto& [keyspace, ranges] : earlier.suspect) AddSuspect(keyspace, ranges);
}

std::string RepairReport::Encode(uint64_t store_id) const {
  std::string body(sizeof(uint32_t), '\0');
  AppendVarint(body, last_seq);
  AppendVarint(body, problems.size());
  for (const Problem& problem : problems) {
    for (const Bytes field :
         {Bytes(problem.file), Bytes(problem.message), Bytes(problem.set_aside_as)})
      AppendSized(body, field);
  }
  AppendVarint(body, suspect.size());
  for (const auto& [keyspace, ranges] : suspect) {
    AppendSized(body, keyspace);
    AppendList(body, ranges, [&](const KeyRange& range) { AppendRange(body, range); });
  }
  AppendList(body, lost_writes, [&](const SeqRange& writes) { Append(body, writes); });
  Store(body.data(), ChecksumOfRest(body, store_id));
  return std::string(BytesOf(Stamp::For(FileKind::kReport, store_id))) + body;
}

std::optional<RepairReport> RepairReport::Decode(Bytes file) {
  Decoder decoder(file);
  const auto stamp = decoder.Fixed<Stamp>();
  const auto checksum = decoder.Fixed<uint32_t>();
  if (!decoder.ok() || stamp != Stamp::For(FileKind::kReport, stamp.store_id) ||
      checksum != ChecksumOfRest(file.substr(sizeof stamp), stamp.store_id)) {
    return std::nullopt;
  }
  RepairReport report;
  report.last_seq = decoder.Varint();
  for (uint64_t left = decoder.Varint(); left > 0 && decoder.ok(); --left) {
    Problem& problem = report.problems.emplace_back();
    for (std::string* field : {&problem.file, &problem.message, &problem.set_aside_as})
      *field = decoder.Sized();
    // These names are acted on, and must not lead out of the directory.
    if ((problem.file + problem.set_aside_as).find('/') != std::string::npos) return std::nullopt;
  }
  for (uint64_t left = decoder.Varint(); left > 0 && decoder.ok(); --left) {
    std::vector<KeyRange>& ranges = report.suspect[std::string(decoder.Sized())];
    ranges = decoder.List([&] { return DecodeRange(decoder); });
  }
  report.lost_writes = decoder.List([&] { return decoder.Fixed<SeqRange>(); });
  return decoder.finished() ? std::optional(std::move(report)) : std::nullopt;
}

}  // namespace varve
