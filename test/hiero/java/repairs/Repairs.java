package replay;

import com.hedera.node.app.Hedera;
import com.hedera.node.app.ServicesMain;
import com.swirlds.common.context.PlatformContext;
import com.swirlds.config.api.Configuration;
import com.swirlds.platform.state.snapshot.DeserializedSignedState;
import com.swirlds.platform.state.snapshot.SignedStateFileWriter;
import com.swirlds.platform.system.InitTrigger;
import com.swirlds.platform.system.SwirldMain;
import com.swirlds.state.StateLifecycleManager;
import com.swirlds.state.merkle.VirtualMapState;
import com.swirlds.virtualmap.VirtualMap;
import java.io.IOException;
import java.nio.file.Path;
import org.hiero.consensus.model.node.NodeId;
import org.hiero.consensus.state.signed.ReservedSignedState;

/** What `event-stream recover` 0.76.1 calls, once {@link Patch} has run, in place of four calls that make it fail. */
public final class Repairs {
    private static PlatformContext context;

    /** The published tool asks for a factory method that the Hedera app no longer has. */
    public static SwirldMain createHederaAppMain(PlatformContext platformContext) {
        context = platformContext;
        return ServicesMain.newHedera(
                context.getConfiguration(),
                context.getFileSystemManager(),
                context.getMetrics(),
                context.getTime(),
                NodeId.of(0));
    }

    /** It never lets the app register its states. */
    public static void updateStateHash(SwirldMain app, DeserializedSignedState loaded) {
        var hedera = (Hedera) app;
        var state = loaded.reservedSignedState().get().getState();
        hedera.initializeStatesApi(state, InitTrigger.EVENT_STREAM_RECOVERY, context.getConfiguration());
        hedera.setTxnOffsetNanos(ServicesMain.transactionOffsetNanos(hedera.configProvider().getConfiguration()));
        hedera.setInitialStateHash(loaded.originalHash());
    }

    /** It creates a second context, which empties the folder that holds the loaded state. */
    public static PlatformContext create(Configuration configuration) {
        return context;
    }

    /** It uses its reservation after the writer has closed it. */
    public static void writeSignedStateFilesToDirectory(
            PlatformContext platformContext,
            NodeId node,
            Path directory,
            ReservedSignedState state,
            StateLifecycleManager<VirtualMapState, VirtualMap> states)
            throws IOException {
        SignedStateFileWriter.writeSignedStateFilesToDirectory(
                platformContext, node, directory, state.getAndReserve("writer"), states);
    }
}
