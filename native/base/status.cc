#include "base/status.h"

#include <cerrno>
#include <system_error>

namespace varve {
namespace {

constexpr std::string_view kCorruptionAdvice =
    " Restore the store from a backup, or salvage it with repair() or `varve repair`.";

}  // namespace

Status Status::FromErrno(int error, std::string_view action, std::string_view path) {
  std::string message = std::string(action) + " " + std::string(path) +
                        " failed: " + std::generic_category().message(error) + ".";
  switch (error) {
    case ENOSPC:
    case EDQUOT:
      return {Code::kNoSpace, message + " Free some space on the volume."};
    case ENOENT:
      return {Code::kNotFound, message};
    case EMFILE:
    case ENFILE:
      return {Code::kIo, message + " Raise the descriptor limit or lower tuning.maxOpenFiles."};
    default:
      return {Code::kIo, message};
  }
}

Status Status::Corruption(std::string_view path, std::string_view problem) {
  return {Code::kCorruption, std::string(path) + " is damaged: " + std::string(problem) + "." +
                                 std::string(kCorruptionAdvice)};
}

std::string_view Status::damage() const {
  return message().substr(0, message().rfind(kCorruptionAdvice));
}

Status Status::NewerFormat(std::string_view path, uint32_t version) {
  return {Code::kUnsupported, std::string(path) + " has format " + std::to_string(version) +
                                  ", which this release cannot read. Upgrade Varve."};
}

Status Status::OutOfMemory() {
  return {Code::kIo, "The system refused to allocate memory. Lower the memory option."};
}

}  // namespace varve
