/* A tiny program with Go's table of functions, and native code. make sites-seeds builds it. */
    .text
go_text:
go_madvise:
    mov 8(%rsp), %rdi
    mov $28, %rax
    syscall
    ret
go_any_call:
    mov %rcx, %rsi
    mov %rbx, %rdi
    syscall
    cmp $-4095, %rax
    ret
go_end:

    .globl _start
    .type _start, @function
_start:
    .cfi_startproc
    call undescribed
    mov $231, %esi
    test %rdi, %rdi
    jz 1f
    mov $9, %esi
    lea table(%rip), %rdi
    jnz 1f
    ret
1:  mov %esi, %eax
    syscall
    hlt
    .cfi_endproc
    .size _start, . - _start
undescribed:
    mov %rdi, %rax
    mov 8(%rsp), %r9
    syscall
    ret

    .section .gopclntab, "a"
table:
#ifdef OLD_GO
    .long 0xfffffffb
    .byte 0, 0, 1, 8
    .quad 2, go_madvise, first - table, go_any_call, second - table, go_end
first:
    .quad 0
    .long madvise_name - table
second:
    .quad 0
    .long any_call_name - table
#else
    .long 0xfffffff1
    .byte 0, 0, 1, 8
    .quad 2, 0, go_text, madvise_name - table, 0, 0, 0, index - table
index:
    .long 0, first - index, go_any_call - go_text, second - index, go_end - go_text
first:
    .long 0, 0
second:
    .long 0, any_call_name - madvise_name
#endif
madvise_name:
    .asciz "runtime.madvise"
any_call_name:
    .asciz "syscall.Syscall6"
