/* An STM32F405RG: 1 MiB of flash and 128 KiB of main RAM. There is no heap. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 1024K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 128K
}
ENTRY(sb_on_reset)

SECTIONS {
    .text : {
        sb_vectors = .;
        KEEP(*(.vectors))
        *(.text*)
        sb_code_end = .;
        *(.rodata*)
    } > FLASH
    .init_array : ALIGN(4) {
        sb_constructors_start = .;
        KEEP(*(.preinit_array))
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*)))
        KEEP(*(.init_array))
        sb_constructors_end = .;
    } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH

    /* The stack comes first, so that an overflow faults instead of writing over data. */
    .stack (NOLOAD) : {
        sb_stack_bottom = .;
        . += 16K;
        sb_stack_top = .;
    } > RAM
    .data : ALIGN(8) {
        sb_data_start = .;
        *(.data*)
        sb_data_end = .;
    } > RAM AT > FLASH
    sb_data_load = LOADADDR(.data);
    .bss (NOLOAD) : ALIGN(8) {
        sb_bss_start = .;
        *(.bss*)
        *(COMMON)
        sb_bss_end = .;
    } > RAM AT > RAM
}
