const like = (pattern, value) =>
  new RegExp(
    `^${pattern
      .replace(/[.+^${}()|[\]\\]/g, '\\$&')
      .replaceAll('*', '.*')
      .replaceAll('?', '.')}$`,
    's',
  ).test(value);

const OPERATORS = {
  StringEquals: (allowed, value) => allowed.includes(value),
  ArnEquals: (allowed, value) => allowed.includes(value),
  'ForAllValues:StringLike': (allowed, values = []) => values.every((value) => allowed.some((one) => like(one, value))),
};

const holds = (condition, context) =>
  Object.entries(condition).every(([operator, keys]) =>
    Object.entries(keys).every(([key, allowed]) => OPERATORS[operator]([allowed].flat(), context[key])),
  );

/** The statements of a role, or of a managed policy, by its logical id. */
export function statementsOf(resources, id) {
  const policies = [...resources.all('AWS::IAM::Policy'), ...resources.all('AWS::IAM::ManagedPolicy')];
  const own = policies.filter((policy) => policy.id === id || policy.Roles?.includes(id));
  return own.flatMap(({ PolicyDocument }) => PolicyDocument.Statement);
}

/** Identity policies only. A condition operator that is not modelled throws. */
export function allows(statements, { action, resource, context = {} }) {
  const matching = statements.filter(
    ({ Action, Resource, Condition = {} }) =>
      [Action].flat().some((pattern) => like(pattern, action)) &&
      [Resource].flat().some((pattern) => like(pattern, resource)) &&
      holds(Condition, context),
  );
  return matching.length > 0 && matching.every(({ Effect }) => Effect === 'Allow');
}
