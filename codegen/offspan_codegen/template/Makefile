# Builds liboffspan_solver.so and liboffspan_solver.a with only make and a C compiler.
#   make                                       for this machine
#   make CC=aarch64-linux-gnu-gcc OUT=arm64    for another, into the folder arm64
CFLAGS ?= -O3
OUT ?= .

TARGET := $(shell $(CC) -dumpmachine)
ifneq ($(findstring darwin,$(TARGET)),)
  SYSTEM := -DIS_MACOS
  TIMER := macos
else
  SYSTEM := -DIS_LINUX
  TIMER := linux
endif
ifeq ($(origin AR),default)
  AR := $(shell $(CC) -print-prog-name=ar)
endif

SOURCES := offspan_solver.c generated/solver_code/src/timer_$(TIMER).c \
           $(sort $(shell find generated -name '*.c' ! -name 'timer_*'))
INCLUDES := $(addprefix -I,$(sort $(dir $(shell find generated -name '*.h'))))
OBJECTS := $(SOURCES:%.c=build/$(TARGET)/%.o)

# Linking is quick and always done, so that the libraries in OUT are those of this compiler.
.PHONY: all clean
all: $(OBJECTS)
	@mkdir -p "$(OUT)"
	@rm -f "$(OUT)/liboffspan_solver.so" "$(OUT)/liboffspan_solver.a"
	$(CC) -shared $(CFLAGS) $(LDFLAGS) -o "$(OUT)/liboffspan_solver.so" $^ -lm
	$(AR) rcs "$(OUT)/liboffspan_solver.a" $^

build/$(TARGET)/%.o: %.c offspan_solver.h
	@mkdir -p $(@D)
	$(CC) -std=gnu99 -fPIC -fvisibility=hidden $(SYSTEM) -DNTIMER $(INCLUDES) $(CFLAGS) -c -o $@ $<

clean:
	rm -rf build "$(OUT)/liboffspan_solver.so" "$(OUT)/liboffspan_solver.a"
