#include "base/key_index.h"

namespace varve {

bool KeyIndex::IsValid(Bytes encoded) {
  Decoder decoder(encoded);
  const uint64_t count = decoder.Fixed<uint32_t>();
  decoder.Take(decoder.Fixed<uint32_t>());
  decoder.Take(count * sizeof(uint64_t));
  uint32_t last_end = 0;
  for (uint64_t i = 0; i < count && decoder.ok(); ++i) {
    const auto end = decoder.Fixed<uint32_t>();
    if (end < last_end) return false;
    last_end = end;
  }
  decoder.Take(last_end);
  return decoder.finished();
}

void KeyIndex::Encode(std::span<const std::string> keys, std::string& out) {
  const size_t prefix = keys.empty() ? 0 : SharedPrefix(keys.front(), keys.back());
  Append(out, static_cast<uint32_t>(keys.size()));
  Append(out, static_cast<uint32_t>(prefix));
  if (!keys.empty()) out.append(keys.front(), 0, prefix);
  for (const std::string& key : keys) Append(out, KeyHead(key, prefix));
  size_t end = 0;
  for (const std::string& key : keys) {
    end += key.size() - prefix;
    Append(out, static_cast<uint32_t>(end));
  }
  for (const std::string& key : keys) out.append(key, prefix);
}

}  // namespace varve
