/* Tells options from column definitions, and refuses what a Coppice table cannot honour. */
#ifndef COPPICE_EXT_VTAB_ARGUMENTS_H
#define COPPICE_EXT_VTAB_ARGUMENTS_H

#include "vtab/definition.h"

/* Whether the argument has the form `name = value`. */
bool argument_is_option(const char *argument);

/* Cuts joined arguments apart in place, and counts them. `arguments` has room for one more than
 * the text has commas. */
int arguments_split(char *joined, const char **arguments);

int argument_check_column(const char *argument, char **error);

/* Applies the options among the arguments, once the definition has its columns and key. */
int arguments_apply_options(int count, const char *const *arguments, Definition *definition,
                            char **error);

#endif
