<!-- The jars of Beam's job server for Flink, which `make test-engines` copies to .tools/flink. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>randbf.tests</groupId>
  <artifactId>flink</artifactId>
  <version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.beam</groupId><artifactId>beam-runners-flink-1.19</artifactId><version>2.70.0</version></dependency>
  </dependencies>
</project>
