package replay;

import com.fasterxml.jackson.databind.ObjectMapper;
import com.hedera.hapi.block.stream.Block;
import com.hedera.hapi.block.stream.BlockItem;
import com.hedera.hapi.node.base.SemanticVersion;
import com.hedera.hapi.node.state.roster.Roster;
import com.hedera.node.app.hapi.utils.blocks.BlockStreamAccess;
import com.hedera.pbj.runtime.io.buffer.Bytes;
import com.swirlds.platform.recovery.internal.EventStreamRoundIterator;
import com.swirlds.platform.state.snapshot.SavedStateMetadata;
import com.swirlds.platform.util.BootstrapUtils;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.hiero.base.crypto.Hash;
import org.hiero.consensus.model.node.NodeId;

/**
 * Puts questions to Hiero's own readers and writers. The one argument is a JSON array of requests, since a JVM takes
 * seconds to start; the last line printed is the array of answers.
 */
public final class Probe {
    public static void main(String[] args) throws Exception {
        BootstrapUtils.setupConstructableRegistry();
        var json = new ObjectMapper();
        var answers = new ArrayList<Object>();
        for (var request : json.readValue(args[0], String[][].class)) {
            try {
                var path = Path.of(request[1]);
                answers.add(
                        switch (request[0]) {
                            case "events" -> events(path, Long.parseLong(request[2]));
                            case "blocks" -> BlockStreamAccess.readBlocks(path, false).map(Probe::block).toList();
                            case "block-reads" -> blockReads(path);
                            case "balances" -> Balances.of(path);
                            case "read-metadata" -> readMetadata(path);
                            case "write-metadata" -> writeMetadata(path, Long.parseLong(request[2]), request[3], request[4]);
                            default -> throw new IllegalArgumentException(request[0]);
                        });
            } catch (IOException | RuntimeException e) {
                answers.add(Map.of("error", e.toString()));
            }
        }
        System.out.println(json.writeValueAsString(answers));
        System.exit(0);
    }

    private record Round(long round, int events, String time) {}

    /** Reads as `event-stream recover --ignore-partial` does. */
    private static List<Round> events(Path directory, long firstRound) throws IOException {
        var rounds = new ArrayList<Round>();
        try (var iterator = new EventStreamRoundIterator(Roster.DEFAULT, directory, firstRound, false, 0)) {
            while (iterator.hasNext()) {
                var round = iterator.next();
                rounds.add(new Round(round.getRoundNum(), round.getEventCount(), round.getConsensusTimestamp().toString()));
            }
        }
        return rounds;
    }

    private record BlockFacts(long number, List<Long> rounds, String startStateHash) {}

    private static BlockFacts block(Block block) {
        var items = block.items();
        return new BlockFacts(
                items.getFirst().blockHeaderOrThrow().number(),
                items.stream().filter(BlockItem::hasRoundHeader).map(item -> item.roundHeader().roundNumber()).toList(),
                items.stream()
                        .filter(BlockItem::hasBlockFooter)
                        .map(item -> item.blockFooter().startOfBlockStateRootHash().toHex())
                        .findFirst()
                        .orElse(null));
    }

    /** How many files have been read: once the stream is open, and as each block is handed over. */
    private static List<Long> blockReads(Path directory) {
        var counts = new ArrayList<Long>();
        var blocks = BlockStreamAccess.readBlocks(directory, false);
        counts.add(filesRead(directory));
        blocks.forEach(block -> counts.add(filesRead(directory)));
        return counts;
    }

    private static long filesRead(Path directory) {
        var count = 0;
        try (var files = Files.newDirectoryStream(directory)) {
            for (var file : files) {
                if (Files.readAttributes(file, BasicFileAttributes.class).lastAccessTime().toMillis() > 0) count++;
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        return count;
    }

    private static Map<String, Object> readMetadata(Path file) throws IOException {
        var metadata = SavedStateMetadata.parse(file);
        return Map.of("round", metadata.round(), "hash", metadata.hash().toHex());
    }

    /** A freeze state with no signers and a weight past 2^53, which a one-node network never writes. */
    private static Map<String, Object> writeMetadata(Path file, long round, String hex, String time) throws IOException {
        var hash = new Hash(Bytes.fromHex(hex));
        var version = SemanticVersion.newBuilder().minor(76).patch(1).pre("rc.2").build();
        new SavedStateMetadata(
                        round, hash, "a-b-c-d", 98945886808L, Instant.parse(time), hash, "e-f-g-h", round - 26,
                        version.toString(), Instant.now(), NodeId.of(7), List.of(), 0, 1390468431700000001L, true)
                .write(file);
        return readMetadata(file);
    }
}
