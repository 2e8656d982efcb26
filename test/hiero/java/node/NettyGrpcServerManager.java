package com.hedera.node.app.grpc.impl.netty;

import com.hedera.node.app.grpc.GrpcServerManager;
import com.hedera.node.app.services.ServicesRegistry;
import com.hedera.node.app.workflows.ingest.IngestWorkflow;
import com.hedera.node.app.workflows.query.QueryWorkflow;
import com.hedera.node.config.ConfigProvider;
import com.swirlds.metrics.api.Metrics;
import replay.Traffic;

/**
 * Stand-in for the node's gRPC server, which listens on every interface and has no setting to stop that. This one
 * opens no socket, and hands the node transactions directly.
 */
public final class NettyGrpcServerManager implements GrpcServerManager {
    private final Thread traffic;

    public NettyGrpcServerManager(
            ConfigProvider config,
            ServicesRegistry services,
            IngestWorkflow ingest,
            QueryWorkflow userQueries,
            QueryWorkflow operatorQueries,
            Metrics metrics) {
        traffic = Thread.ofPlatform().daemon().unstarted(new Traffic(ingest));
    }

    @Override
    public void start() {
        traffic.start();
    }

    @Override
    public void stop() {
        traffic.interrupt();
    }

    @Override
    public boolean isRunning() {
        return traffic.isAlive();
    }

    @Override
    public int port() {
        return -1;
    }

    @Override
    public int tlsPort() {
        return -1;
    }

    @Override
    public int nodeOperatorPort() {
        return -1;
    }
}
