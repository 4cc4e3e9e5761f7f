/* One block that runs wherever it is loaded. The entry must be first: MicroPython's collector
   keeps a block alive only through a pointer to its start. */
ENTRY(entry)
SECTIONS {
    . = 0;
    .text : { KEEP(*(.entry)) *(.text .text.* .rodata .rodata.* .srodata .srodata.*) }
    .data : { *(.data .data.* .sdata .sdata.* .bss .bss.* .sbss .sbss.* .got .got.*) }
    /DISCARD/ : { *(.dynsym .dynstr .hash .gnu.hash .interp .ARM.exidx* .ARM.extab* .eh_frame* .comment .note*) }
}
