package replay;

import java.lang.classfile.ClassFile;
import java.lang.classfile.ClassTransform;
import java.lang.classfile.Opcode;
import java.lang.classfile.instruction.InvokeInstruction;
import java.lang.constant.ClassDesc;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;

/** Writes, under the folder given, copies of two PCLI classes in which four static calls go to {@link Repairs}. */
public final class Patch {
    private static final Set<String> CALLS = Set.of(
            "com/swirlds/platform/util/HederaUtils.createHederaAppMain",
            "com/swirlds/platform/util/HederaUtils.updateStateHash",
            "com/swirlds/common/context/PlatformContext.create",
            "com/swirlds/platform/state/snapshot/SignedStateFileWriter.writeSignedStateFilesToDirectory");

    public static void main(String[] args) throws Exception {
        var redirect = ClassTransform.transformingMethodBodies((code, element) -> {
            if (element instanceof InvokeInstruction call
                    && call.opcode() == Opcode.INVOKESTATIC
                    && CALLS.contains(call.owner().asInternalName() + "." + call.name())) {
                code.invokestatic(ClassDesc.of("replay.Repairs"), call.name().stringValue(), call.typeSymbol());
            } else {
                code.with(element);
            }
        });
        for (var name : List.of("EventRecoveryWorkflow", "RecoveryPlatform")) {
            var resource = "org/hiero/consensus/pcli/recovery/" + name + ".class";
            try (var published = ClassLoader.getSystemResourceAsStream(resource)) {
                var target = Path.of(args[0], resource);
                Files.createDirectories(target.getParent());
                Files.write(target, ClassFile.of().transformClass(ClassFile.of().parse(published.readAllBytes()), redirect));
            }
        }
    }
}
