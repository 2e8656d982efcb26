<?xml version="1.0" encoding="UTF-8"?>
<!-- Only resolves a classpath. run.mjs compiles with JDK 25 itself, so Maven may run on any Java. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>hiero-replay</groupId>
  <artifactId>real-hiero</artifactId>
  <version>0</version>
  <packaging>pom</packaging>

  <dependencies>
    <!-- Brings in PCLI (swirlds-cli), the platform, the protobuf classes and the block reader. -->
    <dependency>
      <groupId>com.hedera.hashgraph</groupId>
      <artifactId>app</artifactId>
      <version>0.76.1</version>
      <!-- Named by the release's poms, but not to be had from Maven Central. -->
      <exclusions>
        <exclusion>
          <groupId>org.hyperledger.besu</groupId>
          <artifactId>*</artifactId>
        </exclusion>
        <exclusion>
          <groupId>org.hyperledger.besu.internal</groupId>
          <artifactId>*</artifactId>
        </exclusion>
        <exclusion>
          <groupId>com.hedera.hashgraph</groupId>
          <artifactId>consensus-pces-noop-impl</artifactId>
        </exclusion>
      </exclusions>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-dependency-plugin</artifactId>
        <version>2.8</version>
      </plugin>
    </plugins>
  </build>
</project>
