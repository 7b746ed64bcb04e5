// A priority queue of nodes with small integer keys. Among equals the newest comes first.
#pragma once

#include <algorithm>

#include "graph.h"

namespace gpulp::ordering {

class Buckets {
 public:
  // Each bucket is a ring through a sentinel, numbered after the nodes.
  Buckets(Index nodes, Count largest_key)
      : nodes_(nodes), lowest_(nodes), links_(static_cast<std::size_t>(nodes) + largest_key + 1) {
    for (std::size_t i = 0; i < links_.size(); ++i) links_[i] = {Link(i), Link(i)};
  }

  bool empty() const { return size_ == 0; }

  void insert(Index node, Index key) {
    const Link head = nodes_ + key, next = links_[head].next;
    links_[node] = {head, next};
    links_[head].next = links_[next].previous = node;
    lowest_ = std::min(lowest_, head);
    ++size_;
  }

  void remove(Index node) {
    const Links links = links_[node];
    links_[links.previous].next = links.next;
    links_[links.next].previous = links.previous;
    --size_;
  }

  // The queue must not be empty.
  Index pop() {
    while (links_[lowest_].next == lowest_) ++lowest_;
    const Index node = links_[lowest_].next;
    remove(node);
    return node;
  }

 private:
  using Link = std::uint32_t;
  struct Links {
    Link previous, next;
  };
  Link nodes_, lowest_, size_ = 0;
  std::vector<Links> links_;
};

}  // namespace gpulp::ordering
