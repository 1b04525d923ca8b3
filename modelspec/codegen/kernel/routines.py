"""What a kernel must do one lane at a time, in LLVM's own language."""

from modelspec.codegen.kernel.layout import LANES

REALS = f"<{LANES} x double>"
GATHER = f"""define internal {REALS} @gather(ptr %table, {REALS} %rows) noinline nounwind willreturn readonly {{
entry:
br label %lane
lane:
%i = phi i32 [0, %entry], [%next, %lane]
%so.far = phi {REALS} [zeroinitializer, %entry], [%all, %lane]
%real = extractelement {REALS} %rows, i32 %i
%row = fptosi double %real to i64
%at = getelementptr double, ptr %table, i64 %row
%y = load double, ptr %at
%all = insertelement {REALS} %so.far, double %y, i32 %i
%next = add i32 %i, 1
%more = icmp slt i32 %next, {LANES}
br i1 %more, label %lane, label %exit
exit:
ret {REALS} %all
}}"""
SCATTER = f"""define internal void @scatter(ptr %start, i64 %width, {REALS} %rows, {REALS} %values)
noinline nounwind {{
entry:
br label %lane
lane:
%i = phi i64 [0, %entry], [%next, %onward]
%real = extractelement {REALS} %rows, i64 %i
%row = fptosi double %real to i64
%wanted = icmp sge i64 %row, 0
br i1 %wanted, label %write, label %onward
write:
%down = mul i64 %row, %width
%offset = add i64 %down, %i
%at = getelementptr double, ptr %start, i64 %offset
%y = extractelement {REALS} %values, i64 %i
store double %y, ptr %at
br label %onward
onward:
%next = add i64 %i, 1
%more = icmp slt i64 %next, {LANES}
br i1 %more, label %lane, label %exit
exit:
ret void
}}"""


def lane_by_lane(arity: int) -> str:
    """Apply a C function. It is passed by address, so the linker has no symbol to find on any system."""
    vectors, each = ", ".join(f"{REALS} %a{k}" for k in range(arity)), range(arity)
    return "\n".join(
        [
            f"define internal {REALS} @each{arity}(ptr %f, {vectors}) noinline nounwind willreturn readnone {{",
            "entry:\nbr label %lane\nlane:\n%i = phi i32 [0, %entry], [%next, %lane]",
            f"%so.far = phi {REALS} [zeroinitializer, %entry], [%all, %lane]",
            *(f"%x{k} = extractelement {REALS} %a{k}, i32 %i" for k in each),
            f"%y = call double %f({', '.join(f'double %x{k}' for k in each)})",
            f"%all = insertelement {REALS} %so.far, double %y, i32 %i",
            f"%next = add i32 %i, 1\n%more = icmp slt i32 %next, {LANES}",
            f"br i1 %more, label %lane, label %exit\nexit:\nret {REALS} %all\n}}",
        ]
    )
