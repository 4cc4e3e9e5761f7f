ENTRY(reset)
SECTIONS {
    . = code_at;
    .text : { KEEP(*(.vectors)) *(.text* .rodata* .srodata*) . = ALIGN(4); }
    .ARM.exidx : { *(.ARM.exidx*) }
    data_image = ALIGN(4);
    .data ram_at : AT(data_image) { data_start = .; *(.data* .sdata*) . = ALIGN(4); data_end = .; }
    .bss (NOLOAD) : { *(.bss* .sbss* COMMON) . = ALIGN(16); bss_end = .; }
    stack_top = bss_end + 16K;
    /* The heap follows the stack, up to the size that the board is started with. */
    heap_start = stack_top;
}
