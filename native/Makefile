# Builds and tests the kernels with no Python. Output goes to ../build/native/FLAVOUR/.
#
#   make            liboffspan.a for this machine
#   make test       the tests and examples, on the fastest and on the portable code
#   make sanitize   the same under AddressSanitizer and UndefinedBehaviorSanitizer
#   make cross      the same for aarch64 and armv7, under qemu-user, and that they read model
#                   files as this machine does

FLAVOUR ?= host
OUT := ../build/native/$(FLAVOUR)
CFLAGS ?= -O3
STRICT := -std=c99 -Wall -Wextra -Werror -pedantic -fno-math-errno -fno-trapping-math -pthread -I. -MMD -MP
SANITIZE := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all

OBJECTS := $(patsubst %.c,$(OUT)/%.o,tuning.c $(wildcard cycle/*.c evidence/*.c expect/*.c factor/*.c linalg/*.c reference/*.c sensor/*.c site/*.c store/*.c subspace/*.c))
PROGRAMS := $(patsubst %.c,$(OUT)/%,$(wildcard tests/test_*.c examples/*.c))
RUNS := $(PROGRAMS:=.run)
READER := $(OUT)/tests/read_model
MODELS ?= ../tests/fixtures/model/v2.model
AGAIN := --no-print-directory run

.PHONY: all test sanitize cross aarch64 armv7 run read same-models clean $(RUNS)

all: $(OUT)/liboffspan.a

test:
	$(MAKE) $(AGAIN)
	$(MAKE) $(AGAIN) FLAVOUR=portable CPPFLAGS=-DOFFSPAN_PORTABLE

sanitize:
	$(MAKE) $(AGAIN) FLAVOUR=sanitize CFLAGS="$(SANITIZE)"
	$(MAKE) $(AGAIN) FLAVOUR=sanitize-portable CFLAGS="$(SANITIZE)" CPPFLAGS=-DOFFSPAN_PORTABLE

cross: aarch64 armv7

aarch64: read
	$(MAKE) $(AGAIN) same-models FLAVOUR=$@ CC=aarch64-linux-gnu-gcc AR=aarch64-linux-gnu-ar \
		LDFLAGS=-static EMULATOR=qemu-aarch64

armv7: read
	$(MAKE) $(AGAIN) same-models FLAVOUR=$@ CC=arm-linux-gnueabihf-gcc AR=arm-linux-gnueabihf-ar \
		LDFLAGS=-static EMULATOR=qemu-arm

run: $(RUNS)

$(RUNS): %.run: %
	$(EMULATOR) $<

read: $(READER)
	$(EMULATOR) $< $(MODELS) > $(OUT)/models.txt || { cat $(OUT)/models.txt; false; }

same-models: read
	diff $(OUT)/../host/models.txt $(OUT)/models.txt

$(PROGRAMS) $(READER): $(OUT)/%: %.c $(OUT)/liboffspan.a
	@mkdir -p $(@D)
	@$(CC) $(STRICT) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) $< $(OUT)/liboffspan.a -lm -o $@

$(OUT)/liboffspan.a: $(OBJECTS)
	@rm -f $@
	@$(AR) rcs $@ $^

$(OUT)/%.o: %.c
	@mkdir -p $(@D)
	@$(CC) $(STRICT) $(CPPFLAGS) $(CFLAGS) -c $< -o $@

clean:
	rm -rf ../build/native

-include $(OBJECTS:.o=.d) $(PROGRAMS:=.d) $(READER).d
