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
  Index scored = 0;  // The degree at its last update.
  Index naps = 0;    // The updates that it may still skip.
  std::uint32_t hash = 0;
  float joined = 0;  // The share of its links beyond the front that older elements have made.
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
  Elimination(const Graph& graph, Score score, Index dense_degree, Span late, Meter& meter)
      : score_(score),
        meter_(meter),
        size_(graph.size()),
        lists_(size_),
        variables_(size_),
        elements_(size_),
        weight_(size_, 1),
        front_(size_ + 1),
        seen_(size_, 0),
        late_(size_, false),
        queue_(size_, Count{kKeysPerDegree} * size_) {
    for (Index i : late) late_[i] = true;
    for (Index i = 0; i < size_; ++i) {
      if (graph[i].size() <= dense_degree) continue;
      weight_[i] = 0;
      dense_.push_back(i);
    }
    std::stable_sort(dense_.begin(), dense_.end(),
                     [&](Index i, Index j) { return graph[i].size() < graph[j].size(); });
    remaining_ = size_ - static_cast<Index>(dense_.size());
    pool_.reserve(graph.entries.size() + graph.entries.size() / 2 + size_);
    order_.reserve(size_);
    const auto is_dense = [&](Index j) { return weight_[j] == 0; };
    for (Index i = 0; i < size_; ++i) {
      if (is_dense(i)) continue;
      const Count start = static_cast<Count>(pool_.size());
      pool_.insert(pool_.end(), graph[i].begin(), graph[i].end());
      if (!dense_.empty())
        pool_.erase(std::remove_if(pool_.begin() + start, pool_.end(), is_dense), pool_.end());
      lists_[i] = {start, static_cast<Index>(pool_.size() - start)};
      variables_[i].naps = naps(lists_[i].size);
      pool_.resize(pool_.size() + variables_[i].naps);  // A list grows by one with each nap.
      variables_[i].degree = lists_[i].size;
      variables_[i].last_member = i;
      enqueue(i, lists_[i].size, 0);
      meter_.add(lists_[i].size + kStepsPerVariable);
    }
  }

  std::optional<Indices> run(double step_limit) {
    while (remaining_ > 0) {
      if (queue_.empty()) admit_late();
      const Index pivot = queue_.pop();
      gather_front(pivot);
      choose_sleepers();
      measure_elements(pivot);
      update_lists(pivot);
      merge_alike();
      make_element(pivot);
      if (static_cast<double>(meter_.steps()) > step_limit) return std::nullopt;
    }
    order_.insert(order_.end(), dense_.begin(), dense_.end());
    return std::move(order_);
  }

 private:
  Index* list(Index node) { return pool_.data() + lists_[node].start; }
  Span part(Index node, Index from, Index to) { return {list(node) + from, list(node) + to}; }
  Span elements_of(Index variable) { return part(variable, 0, variables_[variable].elements); }
  static Index naps(Index list_size) {
    return list_size < kLongList ? 0 : list_size / kEntriesPerNap;
  }
  Span front() const { return {front_.data(), front_.data() + front_size_}; }

  // `clique` is the part of `degree` in the newest element, which is filled already. The fill is
  // shared by the variable's members, and its root keeps the keys few. The clique is not quite
  // free, or one front would grow for ever.
  void enqueue(Index i, Index degree, Index clique) {
    variables_[i].scored = degree;
    if (late_[i]) return;
    if (score_ == Score::kDegree) return queue_.insert(i, degree);
    const double beyond = (degree - clique) * (degree + clique - 1.0);
    const double fill =
        (1.0 - variables_[i].joined) * beyond + kCliqueCharge * clique * (clique - 1.0);
    const double shared = weight_[i] == 1 ? fill : fill / std::sqrt(weight_[i]);
    queue_.insert(i, static_cast<Index>(kKeysPerDegree * std::sqrt(shared)));
  }

  void admit_late() {
    for (Index i = 0; i < size_; ++i) {
      if (!std::exchange(late_[i], false) || weight_[i] == 0) continue;
      const Index newest = variables_[i].elements ? elements_[*list(i)].weight : 0;
      const Index clique = std::max(newest - weight_[i], 0);
      enqueue(i, std::max(variables_[i].scored, clique), clique);
    }
  }

  void absorb(Index element) { elements_[element].weight = lists_[element].size = 0; }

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
    for (Index e : elements_of(pivot)) {
      gather(part(e, 0, lists_[e].size));
      absorb(e);
    }
    gather(part(pivot, variables_[pivot].elements, lists_[pivot].size));
    front_size_ = size;
    front_weight_ = weight;
  }

  // Scanning a long list for every small front would take quadratic time. A variable far from
  // being the next pivot may therefore sleep through an update, and keep its old key. One with a
  // very long list need not be so far.
  void choose_sleepers() {
    sleepers_.clear();
    Index awake = 0;
    for (Index i : front()) {
      const Count ratio = lists_[i].size > kVeryLongList ? 1 : kSleepRatio;
      if (variables_[i].naps > 0 && variables_[i].scored > ratio * front_weight_) {
        sleepers_.push_back(i);
      } else {
        front_[awake++] = i;
        if (!late_[i]) queue_.remove(i);
      }
    }
    meter_.add(front_size_ - awake);
    front_size_ = awake;
  }

  // Finds `outside` for the elements of the waking variables.
  void measure_elements(Index pivot) {
    const auto subtract = [&](Index i) {
      const Index weight = -weight_[i];
      for (Index e : elements_of(i)) {
        Element& element = elements_[e];
        const Index met = -(element.front == pivot);  // A branch would be hard to predict.
        element.outside = ((element.outside & met) | (element.weight & ~met)) - weight;
        element.front = pivot;
      }
      meter_.add(variables_[i].elements);
    };
    if (!sleepers_.empty() && elements_are_shorter()) {
      for (Index i : front())
        for (Index e : elements_of(i))
          if (std::exchange(elements_[e].front, pivot) != pivot) scan_element(e);
      return;
    }
    for (Index i : front()) subtract(i);
    for (Index i : sleepers_) subtract(i);
  }

  bool elements_are_shorter() {
    Count spare = 0;
    for (Index i : sleepers_) spare += variables_[i].elements;
    for (Index i : front()) {
      for (Index e : elements_of(i)) spare -= lists_[e].size;
      if (spare < 0) return false;
    }
    return true;
  }

  void scan_element(Index e) {
    Index outside = 0;
    for (Index i : part(e, 0, lists_[e].size)) outside += std::max(weight_[i], 0);
    elements_[e].outside = outside;
    meter_.add(lists_[e].size);
  }

  // Drops from each list what the front covers, and bounds the degree beyond the front.
  void update_lists(Index pivot) {
    Count steps = 0;
    for (Index i : front()) {
      Variable& variable = variables_[i];
      Index* own = list(i);
      Index size = 0;
      const Index own_weight = -weight_[i];
      Count beyond = 0, joined = 0;
      std::uint32_t hash = 0;
      for (Index e : part(i, 0, variable.elements)) {
        Element& element = elements_[e];
        if (element.outside <= 0) {  // Absorbed before, or now, as it lies within the front.
          absorb(e);
          continue;
        }
        beyond += element.outside;
        joined += element.outside * (2 * Count{element.weight - own_weight} - element.outside - 1);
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
      steps += lists_[i].size + kStepsPerVariable;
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
      const double links = beyond * (beyond + 2.0 * (front_weight_ - own_weight) - 1);
      variable.joined = static_cast<float>(std::clamp(joined / std::max(links, 1.0), 0.0, 1.0));
      variable.naps = naps(size);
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
      if (variables_[j].hash != variables_[i].hash || lists_[j].size != size ||
          late_[i] != late_[j])
        continue;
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
      enqueue(i, variable.degree, clique);
    }
    for (Index i : sleepers_) {
      weight_[i] = -weight_[i];
      front_[size++] = i;
      Variable& variable = variables_[i];
      list(i)[lists_[i].size++] = list(i)[variable.elements];
      list(i)[variable.elements++] = pivot;
      variable.degree = remaining_;
      --variable.naps;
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
  static constexpr Index kKeysPerDegree = 3;
  static constexpr Index kLongList = 16, kVeryLongList = 80, kEntriesPerNap = 3;
  static constexpr Count kSleepRatio = 3;
  static constexpr double kCliqueCharge = 0.1;

  const Score score_;
  Meter& meter_;
  const Index size_;
  Indices pool_;
  std::vector<List> lists_;
  std::vector<Variable> variables_;
  std::vector<Element> elements_;
  Indices weight_, front_, sleepers_, first_alike_, dense_, order_;
  std::vector<Count> seen_;
  std::vector<char> late_;
  Buckets queue_;
  Count stamp_ = 0;
  Index remaining_ = 0, front_size_ = 0, front_weight_ = 0;
};

}  // namespace

std::optional<Indices> greedy_order(const Graph& graph, Score score, Index dense_degree, Span late,
                                    double step_limit, Meter& meter) {
  return Elimination(graph, score, dense_degree, late, meter).run(step_limit);
}

}  // namespace gpulp::ordering
