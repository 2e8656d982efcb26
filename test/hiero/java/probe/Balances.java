package replay;

import com.hedera.hapi.node.base.AccountID;
import com.hedera.hapi.platform.state.StateKey;
import com.hedera.hapi.platform.state.StateValue;
import com.hedera.pbj.runtime.ParseException;
import com.swirlds.common.context.PlatformContext;
import com.swirlds.config.api.ConfigurationBuilder;
import com.swirlds.platform.config.DefaultConfiguration;
import com.swirlds.state.merkle.VirtualMapStateLifecycleManager;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.TreeMap;

/** Loads a saved state, and reads the tinybar balances of the node, the traffic's accounts and the fee accounts. */
final class Balances {
    static Map<Long, String> of(Path state) throws IOException, ParseException {
        var settings = Files.writeString(Path.of("settings.txt"), "merkleDb.initialCapacity, 100000");
        var context = PlatformContext.create(
                DefaultConfiguration.buildBasicConfiguration(ConfigurationBuilder.create(), settings));
        var states = new VirtualMapStateLifecycleManager(
                context.getMetrics(), context.getTime(), context.getConfiguration(), context.getFileSystemManager());
        states.loadSnapshot(state);
        var balances = new TreeMap<Long, String>();
        for (long number : new long[] {2, 3, 98, 700, 701, 802}) {
            var key = StateKey.newBuilder().tokenServiceIAccounts(AccountID.newBuilder().accountNum(number));
            var value = states.getMutableState().getRoot().getBytes(StateKey.PROTOBUF.toBytes(key.build()));
            var account = StateValue.PROTOBUF.parse(value).tokenServiceIAccountsOrThrow();
            balances.put(number, Long.toString(account.tinybarBalance()));
        }
        return balances;
    }
}
