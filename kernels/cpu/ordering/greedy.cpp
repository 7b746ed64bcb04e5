// Approximate minimum degree (Amestoy, Davis and Duff) and approximate minimum mean fill
// (Rothberg and Eisenstat), on a quotient graph.
//
// A node is a variable until it is eliminated. Then it is an element: the clique that its
// elimination made. A variable's list holds its elements, then the variables that no element
// joins it to. Variables with equal lists merge into one, whose weight is their number.
#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "buckets.h"
#include "graph.h"

namespace gpulp::ordering {
namespace {

struct Variable {
  Index elements = 0;  // How much of its list they take.
  Index degree = 0;    // A bound on the weight of its neighbours.
  Index next_member = kNone, last_member = kNone;
  Index next_alike = kNone;
  std::uint32_t hash = 0;
  double joined = 0;  // Twice the pairs of its neighbours that older elements join.
};

struct Element {
  Index weight = 0;     // Zero once another element has absorbed it.
  Index outside = 0;    // The weight that it does not share with the front...
  Index front = kNone;  // ...of this pivot.
};

struct List {
  Count start = 0;
  Index size = 0;
};

class Elimination {
 public:
  Elimination(const Graph& graph, Score score, Index dense_degree, Meter& meter)
      : score_(score),
        meter_(meter),
        size_(graph.size()),
        lists_(size_),
        variables_(size_),
        elements_(size_),
        weight_(size_, 1),
        front_(size_ + 1),
        seen_(size_, 0),
        queue_(size_, size_) {
    for (Index i = 0; i < size_; ++i) {
      if (graph[i].size() <= dense_degree) continue;
      weight_[i] = 0;
      dense_.push_back(i);
    }
    std::stable_sort(dense_.begin(), dense_.end(),
                     [&](Index i, Index j) { return graph[i].size() < graph[j].size(); });
    remaining_ = size_ - static_cast<Index>(dense_.size());
    pool_.reserve(graph.entries.size() + graph.entries.size() / 2 + size_);
    pool_.assign(graph.entries.begin(), graph.entries.end());
    order_.reserve(size_);
    for (Index i = 0; i < size_; ++i) {
      if (weight_[i] == 0) continue;
      lists_[i] = {graph.starts[i], graph[i].size()};
      if (!dense_.empty()) {
        const auto is_dense = [&](Index j) { return weight_[j] == 0; };
        Index* own = list(i);
        lists_[i].size =
            static_cast<Index>(std::remove_if(own, own + lists_[i].size, is_dense) - own);
      }
      variables_[i].degree = lists_[i].size;
      variables_[i].last_member = i;
      queue_.insert(i, key(lists_[i].size, 0, 1, 0));
    }
  }

  std::optional<Indices> run(double flop_limit) {
    while (remaining_ > 0) {
      const Index pivot = queue_.pop(), before = remaining_;
      gather_front(pivot);
      measure_elements(pivot);
      update_lists(pivot);
      merge_alike();
      make_element(pivot);
      for (double count = front_weight_ + before - remaining_; count > front_weight_; --count)
        flop_limit -= count * count;
      if (flop_limit < 0) return std::nullopt;
    }
    order_.insert(order_.end(), dense_.begin(), dense_.end());
    return std::move(order_);
  }

 private:
  Index* list(Index node) { return pool_.data() + lists_[node].start; }
  Span part(Index node, Index from, Index to) { return {list(node) + from, list(node) + to}; }
  Span front() const { return {front_.data(), front_.data() + front_size_}; }

  // `clique` is the part of `degree` in the newest element. The root puts fill on degree's scale.
  Index key(Index degree, Index clique, Index weight, double joined) const {
    if (score_ == Score::kDegree) return degree;
    double fill = degree * (degree - 1.0) - clique * (clique - 1.0);
    fill = std::max(fill - joined, 0.0);
    return static_cast<Index>(std::ceil(std::sqrt(fill / weight)));
  }

  void eliminate(Index variable) {
    for (Index i = variable; i != kNone; i = variables_[i].next_member) order_.push_back(i);
    remaining_ -= std::abs(weight_[variable]);
    weight_[variable] = 0;
  }

  // The front is the pivot's neighbours. While in it, a variable has its weight negated.
  void gather_front(Index pivot) {
    eliminate(pivot);
    Index size = 0, weight = 0;
    const auto gather = [&](Span variables) {
      for (Index i : variables) {
        front_[size] = i;
        size += weight_[i] > 0;
        weight += std::max(weight_[i], 0);
        weight_[i] = -std::abs(weight_[i]);
      }
      meter_.add(variables.size());
    };
    for (Index e : part(pivot, 0, variables_[pivot].elements)) {
      if (elements_[e].weight > 0) gather(part(e, 0, lists_[e].size));
      elements_[e].weight = 0;
    }
    gather(part(pivot, variables_[pivot].elements, lists_[pivot].size));
    front_size_ = size;
    front_weight_ = weight;
  }

  void measure_elements(Index pivot) {
    for (Index i : front()) {
      queue_.remove(i);
      const Index weight = -weight_[i];
      for (Index e : part(i, 0, variables_[i].elements)) {
        Element& element = elements_[e];
        element.outside = (element.front == pivot ? element.outside : element.weight) - weight;
        element.front = pivot;
      }
    }
  }

  // Drops from each list what the front covers, and bounds the degree beyond the front.
  void update_lists(Index pivot) {
    Count steps = 0;
    for (Index i : front()) {
      Variable& variable = variables_[i];
      Index* own = list(i);
      Index size = 0;
      Count beyond = 0, joined = 0;
      std::uint32_t hash = 0;
      for (Index e : part(i, 0, variable.elements)) {
        Element& element = elements_[e];
        if (element.outside <= 0) {  // Absorbed before, or now, as it lies within the front.
          element.weight = 0;
          continue;
        }
        beyond += element.outside;
        joined += Count{element.outside} * (2 * Count{element.weight} - element.outside - 1);
        hash += e;
        own[size++] = e;
      }
      const Index elements = size;
      for (Index j : part(i, variable.elements, lists_[i].size)) {
        const Index weight = weight_[j];
        own[size] = j;
        size += weight > 0;
        beyond += std::max(weight, 0);
        hash += weight > 0 ? j : 0;
      }
      steps += lists_[i].size + variable.elements + kStepsPerVariable;
      if (size == 0) {  // Mass elimination: it has no neighbour that the pivot lacks.
        front_weight_ += weight_[i];
        eliminate(i);
        continue;
      }
      // There is room, as the list has lost the pivot or one of the pivot's elements.
      own[size] = own[elements];
      own[elements] = own[0];
      own[0] = pivot;
      lists_[i].size = size + 1;
      variable.elements = elements + 1;
      variable.degree = static_cast<Index>(std::min<Count>(variable.degree, beyond));
      variable.hash = hash;
      variable.joined = static_cast<double>(joined);
    }
    meter_.add(steps);
  }

  void merge_alike() {
    std::size_t slots = 4;
    while (slots < 4 * static_cast<std::size_t>(front_size_)) slots *= 2;
    first_alike_.assign(slots, kNone);
    for (Index i : front()) {
      if (weight_[i] == 0) continue;
      Index& first = first_alike_[variables_[i].hash & (slots - 1)];
      const Index twin = find_twin(i, first);
      if (twin == kNone) {
        variables_[i].next_alike = std::exchange(first, i);
        continue;
      }
      weight_[twin] += std::exchange(weight_[i], 0);
      variables_[variables_[twin].last_member].next_member = i;
      variables_[twin].last_member = variables_[i].last_member;
    }
  }

  Index find_twin(Index i, Index candidate) {
    const Index size = lists_[i].size;
    const auto seen = [&](Index node) { return seen_[node] == stamp_; };
    bool marked = false;
    for (Index j = candidate; j != kNone; j = variables_[j].next_alike) {
      if (variables_[j].hash != variables_[i].hash || lists_[j].size != size) continue;
      if (!std::exchange(marked, true)) {
        ++stamp_;
        for (Index node : part(i, 0, size)) seen_[node] = stamp_;
      }
      meter_.add(size);
      if (std::all_of(list(j), list(j) + size, seen)) return j;
    }
    return kNone;
  }

  // Stores the front as the pivot's element, and puts its variables back in the queue.
  void make_element(Index pivot) {
    Index size = 0;
    for (Index i : front()) {
      const Index weight = weight_[i] = -weight_[i];
      if (weight == 0) continue;
      front_[size++] = i;
      Variable& variable = variables_[i];
      const Index clique = front_weight_ - weight;
      variable.degree = clique + std::min(variable.degree, remaining_ - front_weight_);
      queue_.insert(i, key(variable.degree, clique, weight, variable.joined));
    }
    // Old lists are not reclaimed: all the elements together are smaller than the factor.
    if (size > lists_[pivot].size) {
      lists_[pivot].start = static_cast<Count>(pool_.size());
      pool_.resize(pool_.size() + size);
    }
    lists_[pivot].size = size;
    std::copy_n(front_.data(), size, list(pivot));
    elements_[pivot].weight = front_weight_;
  }

  static constexpr Count kStepsPerVariable = 12;

  const Score score_;
  Meter& meter_;
  const Index size_;
  Indices pool_;
  std::vector<List> lists_;
  std::vector<Variable> variables_;
  std::vector<Element> elements_;
  Indices weight_, front_, first_alike_, dense_, order_;
  std::vector<Count> seen_;
  Buckets queue_;
  Count stamp_ = 0;
  Index remaining_ = 0, front_size_ = 0, front_weight_ = 0;
};

}  // namespace

std::optional<Indices> greedy_order(const Graph& graph, Score score, Index dense_degree,
                                    double flop_limit, Meter& meter) {
  return Elimination(graph, score, dense_degree, meter).run(flop_limit);
}

}  // namespace gpulp::ordering
