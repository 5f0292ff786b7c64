/* Measures the claims of the SifrDB and WriteBuffer Tree papers on the lsm and wbtree engines. */
#include <getopt.h>
#include <stdio.h>

#include "studies.h"

static const char USAGE[] =
    "usage: claims [--rows 10000000] [--buffer-mb 64] [--studies lsm,wbtree,records]\n"
    "              [--folder .] [--extension ./coppice]";

static const struct {
  const char *name;
  void (*run)(const Study *study);
} STUDIES[] = {{"lsm", study_lsm}, {"wbtree", study_wbtree}, {"records", study_records}};

void print_figure(const char *label, double value, const char *paper) {
  printf("  %-62s %9.2f  %s\n", label, value, paper);
  (void)fflush(stdout);
}

static uint32_t number_from(const char *text, uint32_t least, uint32_t most) {
  char *end;
  unsigned long long number = strtoull(text, &end, 10);
  if (*end || number < least || number > most) {
    die("%s is not a number from %u to %u", text, least, most);
  }
  return (uint32_t)number;
}

static const char *checked_studies(const char *list) {
  char word[WORD_BYTES];
  for (const char *rest = list; next_word(&rest, word);) {
    size_t i = 0;
    while (i < COUNT_OF(STUDIES) && strcmp(STUDIES[i].name, word) != 0) i++;
    if (i == COUNT_OF(STUDIES)) die("there is no study %s\n%s", word, USAGE);
  }
  return list;
}

int main(int argc, char **argv) {
  static const struct option options[] = {
      {"rows", required_argument, NULL, 'r'},      {"buffer-mb", required_argument, NULL, 'b'},
      {"studies", required_argument, NULL, 's'},   {"folder", required_argument, NULL, 'f'},
      {"extension", required_argument, NULL, 'e'}, {0}};
  Study study = {".", "./coppice", 10000000, 64 * MIB};
  const char *chosen = NULL;
  for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
    if (option == '?') die("%s", USAGE);
    if (option == 'r') study.rows = number_from(optarg, 1000, 1000000000);
    if (option == 'b') study.buffer_bytes = (size_t)number_from(optarg, 1, 4096) * MIB;
    if (option == 's') chosen = checked_studies(optarg);
    if (option == 'f') study.folder = optarg;
    if (option == 'e') study.extension = optarg;
  }
  if (optind < argc) die("%s", USAGE);
  for (size_t i = 0; i < COUNT_OF(STUDIES); i++) {
    if (chosen && !has_word(chosen, STUDIES[i].name)) continue;
    printf("%-8s %10u rows %39s %9s  %s\n", STUDIES[i].name, study.rows, "", "measured", "paper");
    STUDIES[i].run(&study);
  }
  return 0;
}
