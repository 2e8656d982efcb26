package com.hedera.node.app.service.contract.impl;

import com.hedera.node.app.service.contract.ContractService;
import com.hedera.node.app.service.contract.impl.handlers.ContractHandlers;
import com.hedera.node.app.service.contract.impl.nativelibverification.NativeLibVerifier;
import com.hedera.node.app.service.contract.impl.schemas.V0490ContractSchema;
import com.hedera.node.app.service.contract.impl.schemas.V065ContractSchema;
import com.hedera.node.app.spi.AppContext;
import com.swirlds.metrics.api.Metrics;
import com.swirlds.state.lifecycle.SchemaRegistry;
import sun.reflect.ReflectionFactory;

/** Stand-in for the smart contract service, whose EVM (Besu) is not on Maven Central. It can run no contract. */
public class ContractServiceImpl implements ContractService {
    public ContractServiceImpl(AppContext context, Metrics metrics) {}

    @Override
    public void registerSchemas(SchemaRegistry registry) {
        registry.registerAll(new V0490ContractSchema(), new V065ContractSchema());
    }

    public void createMetrics() {}

    public NativeLibVerifier nativeLibVerifier() {
        return new NativeLibVerifier();
    }

    /** The app's wiring refuses null handlers, and their constructors need the EVM, so none is run. */
    public ContractHandlers handlers() throws ReflectiveOperationException {
        var constructor = ContractHandlers.class.getConstructors()[0];
        var types = constructor.getParameterTypes();
        var handlers = new Object[types.length];
        for (int i = 0; i < types.length; i++) {
            handlers[i] = ReflectionFactory.getReflectionFactory()
                    .newConstructorForSerialization(types[i], Object.class.getConstructor())
                    .newInstance();
        }
        return (ContractHandlers) constructor.newInstance(handlers);
    }
}
