// The headings of an MPS file.
#pragma once

#include "words.h"

namespace gpulp::text {

enum class Section {
  kNone,
  kName,
  kSense,
  kObjectiveName,
  kRows,
  kColumns,
  kRhs,
  kRanges,
  kBounds,
  kNonlinear,
  kEnd
};

struct Heading {
  Word word;
  Section section;
  Word nonlinear_part = "";
};

inline const Heading* find_heading(Word word) {
  static constexpr Heading kHeadings[] = {
      {"name", Section::kName},
      {"objsense", Section::kSense},
      {"objsens", Section::kSense},
      {"objname", Section::kObjectiveName},
      {"rows", Section::kRows},
      {"lazycons", Section::kRows},
      {"columns", Section::kColumns},
      {"rhs", Section::kRhs},
      {"ranges", Section::kRanges},
      {"bounds", Section::kBounds},
      {"endata", Section::kEnd},
      {"quadobj", Section::kNonlinear, "a quadratic objective"},
      {"qmatrix", Section::kNonlinear, "a quadratic objective"},
      {"qsection", Section::kNonlinear, "quadratic terms"},
      {"qcmatrix", Section::kNonlinear, "quadratic constraints"},
      {"csection", Section::kNonlinear, "conic constraints"},
      {"sos", Section::kNonlinear, "special ordered sets (SOS)"},
      {"sets", Section::kNonlinear, "special ordered sets (SOS)"},
      {"indicators", Section::kNonlinear, "indicator constraints"},
      {"gencons", Section::kNonlinear, "general constraints"},
      {"pwlobj", Section::kNonlinear, "a piecewise-linear objective"},
      {"usercuts", Section::kNonlinear, "user cuts for integer variables"},
  };
  for (const Heading& heading : kHeadings)
    if (spells(word, heading.word)) return &heading;
  return nullptr;
}

}  // namespace gpulp::text
