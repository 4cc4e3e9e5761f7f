// The board's storage: a file on the host, which holds littlefs or FAT.
#include <string.h>

#include "extmod/vfs.h"
#include "extmod/vfs_fat.h"
#include "extmod/vfs_lfs.h"
#include "py/mperrno.h"
#include "py/runtime.h"

#include "board.h"

bool disk_is_read_only;
static intptr_t handle, size_bytes, block_bytes;
static bool has_littlefs;

void disk_open(const char *path, bool is_littlefs) {
    enum { FOR_UPDATE = 3 };
    handle = ask_host(HOST_OPEN, (intptr_t[]) {(intptr_t)path, FOR_UPDATE, strlen(path)});
    size_bytes = ask_host(HOST_LENGTH, &handle);
    has_littlefs = is_littlefs;
    // As in an STM32's own flash, or else in a separate flash chip.
    block_bytes = is_littlefs && size_bytes >= 256 * 1024 ? 4096 : 512;
}

static mp_obj_t transfer(int request, size_t count, const mp_obj_t *arguments) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(arguments[2], &buffer, MP_BUFFER_READ);
    intptr_t at = block_bytes * mp_obj_get_int(arguments[1]);
    at += count > 3 ? mp_obj_get_int(arguments[3]) : 0;
    ask_host(HOST_SEEK, (intptr_t[]) {handle, at});
    intptr_t left = ask_host(request, (intptr_t[]) {handle, (intptr_t)buffer.buf, buffer.len});
    return MP_OBJ_NEW_SMALL_INT(left ? -MP_EIO : 0);
}

static mp_obj_t read_blocks(size_t count, const mp_obj_t *arguments) {
    return transfer(HOST_READ, count, arguments);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(read_blocks_obj, 3, 4, read_blocks);

static mp_obj_t write_blocks(size_t count, const mp_obj_t *arguments) {
    return transfer(HOST_WRITE, count, arguments);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(write_blocks_obj, 3, 4, write_blocks);

static mp_obj_t control(mp_obj_t self, mp_obj_t request, mp_obj_t block) {
    switch (mp_obj_get_int(request)) {
        case MP_BLOCKDEV_IOCTL_BLOCK_COUNT:
            return MP_OBJ_NEW_SMALL_INT(size_bytes / block_bytes);
        case MP_BLOCKDEV_IOCTL_BLOCK_SIZE:
            return MP_OBJ_NEW_SMALL_INT(block_bytes);
        case MP_BLOCKDEV_IOCTL_BLOCK_ERASE: {
            static uint8_t erased[4096];
            memset(erased, 0xFF, sizeof erased);
            ask_host(HOST_SEEK, (intptr_t[]) {handle, block_bytes * mp_obj_get_int(block)});
            ask_host(HOST_WRITE, (intptr_t[]) {handle, (intptr_t)erased, block_bytes});
        }
    }
    return MP_OBJ_NEW_SMALL_INT(0);
}
static MP_DEFINE_CONST_FUN_OBJ_3(control_obj, control);

static const mp_rom_map_elem_t methods_table[] = {
    {MP_ROM_QSTR(MP_QSTR_readblocks), MP_ROM_PTR(&read_blocks_obj)},
    {MP_ROM_QSTR(MP_QSTR_writeblocks), MP_ROM_PTR(&write_blocks_obj)},
    {MP_ROM_QSTR(MP_QSTR_ioctl), MP_ROM_PTR(&control_obj)},
};
static MP_DEFINE_CONST_DICT(methods, methods_table);
static MP_DEFINE_CONST_OBJ_TYPE(disk_type, MP_QSTR_Flash, MP_TYPE_FLAG_NONE, locals_dict, &methods);
static const mp_obj_base_t disk = {&disk_type};

static bool is_blank(void) {
    uint8_t start[1024];
    ask_host(HOST_SEEK, (intptr_t[]) {handle, 0});
    ask_host(HOST_READ, (intptr_t[]) {handle, (intptr_t)start, sizeof start});
    return !start[0] && !memcmp(start, start + 1, sizeof start - 1);
}

// Only a new disk is formatted, so that a spoilt one shows.
void disk_mount(void) {
    mp_obj_t device = MP_OBJ_FROM_PTR(&disk);
    mp_obj_t kind = MP_OBJ_FROM_PTR(has_littlefs ? &mp_type_vfs_lfs2 : &mp_fat_vfs_type);
    if (is_blank()) {
        mp_call_function_1(mp_load_attr(kind, MP_QSTR_mkfs), device);
    }
    mp_obj_t arguments[] = {
        mp_call_function_1(kind, device), MP_OBJ_NEW_QSTR(MP_QSTR__slash_),
        MP_OBJ_NEW_QSTR(MP_QSTR_readonly), mp_obj_new_bool(disk_is_read_only),
    };
    mp_call_function_n_kw(MP_OBJ_FROM_PTR(&mp_vfs_mount_obj), 2, 1, arguments);
}
