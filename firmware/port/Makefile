# MicroPython for an emulated microcontroller. firmware/image.py runs this, and gives TOP, BUILD,
# CPU, FLOAT_BITS, LIKE and, if wanted, USER_C_MODULES.
TREE := $(TOP)
include $(TREE)/py/mkenv.mk

MICROPY_VFS_FAT = 1
MICROPY_VFS_LFS2 = 1
include $(TOP)/py/py.mk
include $(TOP)/extmod/extmod.mk

ifeq ($(CPU),rv32)
CROSS_COMPILE = riscv64-unknown-elf-
MACHINE = -march=rv32imac_zicsr -mabi=ilp32
CFLAGS += --specs=picolibc.specs
# The compiler finds its libraries only under the name without the extension.
LIBGCC = $(shell $(CC) -march=rv32imac -mabi=ilp32 -print-libgcc-file-name)
SRC_C = rv32.c
ORIGINS = -Wl,--defsym=code_at=0x80000000,--defsym=ram_at=0x80400000
else
CROSS_COMPILE = arm-none-eabi-
LIBGCC = $(shell $(CC) $(MACHINE) -print-libgcc-file-name)
SRC_C = cortex_m.c
ORIGINS = -Wl,--defsym=code_at=0,--defsym=ram_at=0x20000000
endif
ifeq ($(CPU),m0)
MACHINE = -mthumb -mcpu=cortex-m0
endif
ifeq ($(CPU),m4f)
MACHINE = -mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard
endif

CFLAGS += $(MACHINE) -I. -I$(TOP) -I$(BUILD) -std=gnu11 -Os -DNDEBUG -Wall
CFLAGS += -ffunction-sections -fdata-sections -DFLOAT_BITS=$(FLOAT_BITS)
# A user's module must pass the warnings that the real ports insist on.
$(addprefix $(BUILD)/,$(SRC_USERMOD_PATHFIX_C:.c=.o) $(SRC_USERMOD_PATHFIX_LIB_C:.c=.o)): \
    CFLAGS += -Werror -Wdouble-promotion -Wfloat-conversion -Wpointer-arith

SRC_C += main.c hal.c disk.c
SRC_C += $(addprefix shared/,libc/string0.c readline/readline.c timeutils/timeutils.c)
SRC_C += $(addprefix shared/runtime/,gchelper_generic.c interrupt_char.c pyexec.c)
SRC_C += $(addprefix shared/runtime/,stdout_helpers.c sys_stdio_mphal.c)

ifeq ($(LIKE),circuitpython)
CFLAGS += -DLIKE_CIRCUITPYTHON
SRC_C += circuitpython.c
# These have no setting for what CircuitPython changes, so edited copies are compiled instead.
EDITED = modmicropython modsys objarray persistentcode
PY_O := $(filter-out $(EDITED:%=$(BUILD)/py/%.o),$(PY_O)) $(EDITED:%=$(BUILD)/edited_%.o)
$(BUILD)/edited_%.c: $(TOP)/py/%.c circuitpython.sed
	$(MKDIR) -p $(BUILD) && sed -E -f circuitpython.sed $< > $@ && ! cmp -s $< $@
$(BUILD)/edited_%.o: $(BUILD)/edited_%.c
	$(Q)$(CC) $(CFLAGS) -c -o $@ $<
else
SRC_C += machine.c
endif

MATHS = $(SRC_LIB_LIBM_C) $(SRC_LIB_LIBM_SQRT_SW_C)
OBJ = $(PY_O) $(addprefix $(BUILD)/,$(SRC_C:.c=.o) $(MATHS:.c=.o))
SRC_QSTR += $(SRC_C)

$(BUILD)/firmware.elf: $(OBJ) link.ld
	$(Q)$(CC) $(MACHINE) -nostdlib -Wl,--gc-sections,--no-warn-rwx-segments \
	    $(ORIGINS) -T link.ld -o $@ $(OBJ) $(LIBGCC)

include $(TOP)/py/mkrules.mk
