package com.hedera.node.app.service.contract.impl.nativelibverification;

/** Stand-in: without an EVM there are no native libraries to verify. */
public final class NativeLibVerifier {
    public void verifyNativeLibs() {}
}
