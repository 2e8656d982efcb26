import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { backendLookup } from '../src/backends/registry.ts';
import type { CoreServices, Log } from '../src/scheduler/services.ts';
import { dynamoStore } from '../src/store/dynamodb.ts';
import { type JobObserver, Jobs } from '../src/store/jobs.ts';
import { clientOf } from './client.ts';
import { deploymentPolicy } from './policy.ts';
import type { CoreSettings } from './settings.ts';
import { deployedToolchains, type ToolchainFolders } from './toolchains.ts';

/** What a worker needs, and no more: its network reaches neither Step Functions nor ECS. */
export function awsCore(
  settings: CoreSettings,
  log: Log,
  observers: JobObserver[],
  folders?: ToolchainFolders,
): CoreServices {
  const store = dynamoStore(clientOf(DynamoDBClient, settings.region), settings.table);
  return {
    store,
    jobs: new Jobs(store, async (job, before) => {
      for (const observe of observers) await observe(job, before);
    }),
    toolchains: deployedToolchains(settings.toolchains, folders),
    routes: { origin: "routes in the deployment's config", all: async () => settings.routes },
    backend: backendLookup(),
    workspace: settings.workspace,
    timing: settings.timing,
    policy: deploymentPolicy(settings),
    log,
  };
}
