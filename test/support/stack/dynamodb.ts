import { CreateTableCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import dynalite from 'dynalite';
import { arnOf, REGION } from './template.ts';

/** Creates a table on a loopback server, and returns a client of that server. */
export async function createTable(endpoint, TableName, { KeySchema, AttributeDefinitions }) {
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  const client = new DynamoDBClient({ endpoint, region: REGION, credentials });
  await client.send(
    new CreateTableCommand({ TableName, KeySchema, AttributeDefinitions, BillingMode: 'PAY_PER_REQUEST' }),
  );
  return client;
}

export async function startDynalite() {
  const server = dynalite({ createTableMs: 0 });
  server.keepAliveTimeout = 0;
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return {
    endpoint: `http://127.0.0.1:${server.address().port}`,
    close() {
      server.closeAllConnections();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}

export const dynamoService =
  (upstream) =>
  ({ operation, input }) => {
    const partition = (input.Key ?? input.Item)?.pk ?? input.ExpressionAttributeValues?.[':collection'];
    const context = { 'dynamodb:LeadingKeys': [partition?.S] };
    const resource = arnOf('dynamodb', `table/${input.TableName}`);
    return { upstream, needs: [{ action: `dynamodb:${operation}`, resource, context }] };
  };
