import { CfnOutput } from 'aws-cdk-lib';
import { type IManagedPolicy, ManagedPolicy } from 'aws-cdk-lib/aws-iam';
import { FunctionUrlAuthType, type IFunction } from 'aws-cdk-lib/aws-lambda';
import { Construct } from 'constructs';
import { allow } from './access.ts';

/** The HTTP API's address. It answers only requests that are signed by a holder of `callerPolicy`. */
export class Api extends Construct {
  /** It ends in a slash, and the routes lie below `api/v1`. */
  readonly url: string;
  readonly callerPolicy: IManagedPolicy;

  constructor(scope: Construct, handler: IFunction) {
    super(scope, 'Api');
    this.url = handler.addFunctionUrl({ authType: FunctionUrlAuthType.AWS_IAM }).url;
    const target = [handler.functionArn];
    this.callerPolicy = new ManagedPolicy(this, 'CallerPolicy', {
      description: 'For callers of the HTTP API',
      // A call needs both. The condition rules out a direct invocation, whose event could claim to be from anyone.
      statements: [
        ...allow(['lambda:InvokeFunctionUrl'], target, { StringEquals: { 'lambda:FunctionUrlAuthType': 'AWS_IAM' } }),
        ...allow(['lambda:InvokeFunction'], target, { Bool: { 'lambda:InvokedViaFunctionUrl': 'true' } }),
      ],
    });
    new CfnOutput(scope, 'ApiUrl', { value: this.url });
    new CfnOutput(scope, 'ApiCallerPolicyArn', { value: this.callerPolicy.managedPolicyArn });
  }
}
