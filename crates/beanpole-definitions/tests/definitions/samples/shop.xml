<?xml version="1.0" encoding="UTF-8"?>
<beans xmlns="http://www.springframework.org/schema/beans"
       xmlns:p="http://www.springframework.org/schema/p"
       xmlns:c="http://www.springframework.org/schema/c"
       default-lazy-init="true" default-destroy-method="close" default-autowire-candidates="*ool, till">
  <description>The same beans as shop.toml.</description>
  <bean id="pool" name="db" class="Pool" c:_0="café" c:port="5432" p:max-size="8" primary="true" lazy-init="false">
    <qualifier value="fast"/>
    <qualifier type="Region" value="eu"><attribute key="zone" value="a"/></qualifier>
  </bean>
  <bean id="till" class="Till" scope="prototype" depends-on="pool, stock" autowire="byType"
        dependency-check="objects" init-method="open">
    <constructor-arg index="0" type="u16"><value type="u16">255</value></constructor-arg>
    <property name="pool" ref="db"/>
    <property name="audit"><ref parent="audit"/></property>
    <property name="source"><idref bean="pool"/></property>
    <property name="note"><null/></property>
    <property name="printer.width" value="#{pool.maxSize * 10}"/>
    <property name="drawer"><bean class="Drawer" p:float="0.5"/></property>
    <property name="coins"><list merge="true"><value>2</value><value>1</value></list></property>
    <property name="keys"><array><value>true</value></array></property>
    <property name="tags"><set><value>b</value><value>a</value><value>b</value></set></property>
    <property name="rates"><map><entry key="z" value="1"/><entry key="a" value-ref="pool"/></map></property>
    <property name="owners"><map><entry key-ref="pool" value="Zoë"/></map></property>
    <property name="labels"><props><prop key="ref"> main </prop></props></property>
    <lookup-method name="receipt" bean="stock"/>
    <replaced-method name="greet" replacer="stock"><arg-type>String</arg-type></replaced-method>
  </bean>
  <bean id="stock" parent="till" abstract="true" factory-bean="pool" factory-method="stock"/>
  <alias name="db" alias="store"/>
  <beans profile="default" default-lazy-init="false"><bean id="mailer" class="Console"/></beans>
  <beans profile="prod"><bean id="mailer" class="Smtp"/></beans>
</beans>
