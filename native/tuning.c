#include "tuning.h"

#include <stddef.h>

#define VALUE(name, value, least, most, meaning) value,
offspan_tuning offspan_tuned = {OFFSPAN_NUMBERS(VALUE) 0, 0};

#define NUMBER(name, value, least, most, meaning) {#name, meaning, value, least, most, &offspan_tuned.name},
const offspan_number offspan_numbers[] = {OFFSPAN_NUMBERS(NUMBER){NULL, NULL, 0, 0, 0, NULL}};

#define RULE(id, name, meaning) {name, meaning},
const offspan_named_rule offspan_rules[] = {OFFSPAN_RULES(RULE){NULL, NULL}};
